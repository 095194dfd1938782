import pytest

from receivers import Hook


@pytest.fixture
def hook(bench):
    with Hook() as hook:
        hook.settings = f'[[channels]]\nurl = "{hook.url}"'
        bench.configure(hook.settings)
        yield hook
