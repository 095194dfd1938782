"""Install Windows' CPython and this checkout's Windows dependencies, for the tests under Wine.

python scripts/make_wine_python.py DIR

It needs wine, micromamba and the MinGW compiler. The tests run the checkout's own source with it.
"""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

# Wine 8 lacks this library, which extensions that are written in Rust need. An older call does the same job.
_RANDOM_BYTES = """
__declspec(dllimport) unsigned char __stdcall SystemFunction036(void *buffer, unsigned long length);
__declspec(dllexport) int __stdcall ProcessPrng(void *buffer, unsigned long long length) {
    return SystemFunction036(buffer, (unsigned long)length);
}
"""
_ONLY_ON_WINDOWS = ["colorama"]  # pip goes by this machine's markers


def wine_environment(directory: Path) -> dict[str, str]:
    """Return the variables for Wine. Its own C runtime lacks what numpy needs, so Python's copy is taken."""
    return {"WINEPREFIX": str(directory / "prefix"), "WINEDEBUG": "-all", "WINEDLLOVERRIDES": "ucrtbase=n,b"}


def main(directory: Path) -> None:
    python = directory / "py"
    if not (python / "python.exe").exists():  # 3.11, since later ones ask for a part of WMI that Wine 8 lacks
        create = ["micromamba", "create", "--yes", "--quiet", "--prefix", python, "--platform", "win-64"]
        subprocess.run([*create, "--channel", "conda-forge", "python=3.11"], check=True, stdout=subprocess.DEVNULL)
    environment = os.environ | wine_environment(directory) | {"WINEDLLOVERRIDES": ""}
    subprocess.run(["wine", "winecfg", "-v", "win10"], check=True, env=environment, capture_output=True)
    library = directory / "prefix/drive_c/windows/system32/bcryptprimitives.dll"
    compiler = ["x86_64-w64-mingw32-gcc", "-shared", "-xc", "-", "-ladvapi32", "-o", library]
    subprocess.run(compiler, check=True, input=_RANDOM_BYTES, text=True)
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))["project"]
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--upgrade"]
    install += ["--target", python / "Lib/site-packages", "--platform", "win_amd64", "--python-version", "3.11"]
    subprocess.run([*install, "--only-binary", ":all:", *project["dependencies"], *_ONLY_ON_WINDOWS], check=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
