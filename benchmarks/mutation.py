"""Mutation testing: which small changes to the standards and the judging do the tests let through?

    pip install coverage mutmut==3.10.0
    python benchmarks/mutation.py /tmp/mutants standards
    python benchmarks/mutation.py /tmp/mutants acceptance/checks standards/limits.py --sample 200 --seconds 5

The mutants are made by mutmut's operators, in a copy of the tree in the folder given. Each runs in a forked process
against those of `--tests` that reach its line, likeliest first, until one fails or `--seconds` of CPU are spent. Its
verdict is `killed`, `endless` (a test took 3 s more than five times its usual CPU time), `survived` (all those tests
passed), `unreached` (there are none) or `undecided` (some are still untried). All but the first two are listed.

The first run times the tests and notes their lines, in some ten minutes. Later runs in the same folder do that only for
changed test files, and go on with what is left; `--seconds 0` only lists it. A kill is kept even if its test has gone
since. A change of the product starts it all afresh. It needs `fork`.
"""

import argparse
import functools
import gc
import hashlib
import importlib
import os
import random
import shelve
import shutil
import signal
import sys
import time
from collections import Counter, defaultdict
from contextlib import suppress
from multiprocessing import Pipe
from pathlib import Path
from types import FunctionType
from typing import NamedTuple

import coverage
import pytest
from mutants import GUARDS, MutantFinder, code_like, module_of, mutants_of, shown

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = ("gcqc", "core", "ingest", "outputs", "dashboard")
CORE = Path("core/gcqc_core")
TESTS = ("tests/core",)
QUICK_S = 0.2
DEAD = ("killed", "endless")


class Test(NamedTuple):
    name: str
    version: str  # of its file
    seconds: float
    lines: dict[str, set[int]]


def digest(*paths):
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:12]


def copy_tree(folder):
    """Into `folder`, where this process works from then on."""
    tree = folder / "tree"
    if folder.is_relative_to(ROOT) or (folder.exists() and any(folder.iterdir()) and not tree.exists()):
        sys.exit(f"{folder} must be outside the source tree, and new, empty or from an earlier run")
    shutil.rmtree(tree, ignore_errors=True)
    shutil.copytree(ROOT, tree, ignore=shutil.ignore_patterns(".*", "dist", "build"))
    if (ROOT.parent / "shared").is_dir() and not (folder / "shared").exists():
        (folder / "shared").symlink_to(ROOT.parent / "shared")
    os.chdir(tree)
    sys.dont_write_bytecode, sys.pycache_prefix = False, str(folder / "bytecode")
    sys.path[:0] = [str(tree / name) for name in ("", *PACKAGES[1:])]


def in_a_fork(work):
    """What `work(send)` sent, and the signal that ended it, if any."""
    receiver, sender = Pipe(duplex=False)
    sys.stdout.flush()
    if not (child := os.fork()):
        try:
            for stream in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
            work(sender.send)
        except Exception as error:
            sender.send(repr(error))
        finally:
            os._exit(0)
    sender.close()
    sent = []
    with receiver, suppress(EOFError):
        while True:
            sent.append(receiver.recv())
    return sent, -os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


class Session:
    """A pytest plugin that collects the tests, and leaves the running of them to `work`."""

    def __init__(self, paths, work):
        self._work = work
        options = ["-qqs", "-pno:cacheprovider", "--basetemp=../temporary"]
        self.is_collected = False
        pytest.main([*options, *paths], plugins=[self])

    def pytest_runtestloop(self, session):
        self.items = {item.nodeid: item for item in session.items}
        self.is_collected = not session.testsfailed
        if self.is_collected:
            self._work(self)
        return True

    def pytest_runtest_makereport(self, call):
        if call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            self._failed()  # before pytest spends time on a traceback

    def run(self, name, failed):
        self._failed = failed
        self.items[name].ihook.pytest_runtest_protocol(item=self.items[name], nextitem=None)


def one_thread():
    """DuckDB's threads only wait for each other on tables as small as a test's."""
    importlib.import_module("gcqc_core.db.database")._CONFIG["threads"] = 1


def lines_run(work):
    tracer = coverage.Coverage(data_file=None, include=[f"{CORE}/*"], config_file=False)
    with tracer.collect():
        work()
    data = tracer.get_data()
    return {os.path.relpath(path): set(data.lines(path)) for path in data.measured_files()}


class Trial:
    def __init__(self, record, seconds, paths):
        self.record, self.seconds = record, seconds
        self.killers = defaultdict(Counter)
        self.at_import = lines_run(lambda: [importlib.import_module(module_of(path)) for path in paths])
        one_thread()

    def prepare(self, session):
        self.session = session
        everything = gc.get_objects()
        wrapper = type(functools.cache(len))
        self.caches = [each for each in everything if type(each) is wrapper and "gcqc" in str(each.__module__)]
        self.functions = {
            (os.path.relpath(each.__code__.co_filename), each.__code__.co_firstlineno): each
            for each in everything
            if type(each) is FunctionType and str(each.__module__).startswith("gcqc") and each.__name__ != "<lambda>"
        }
        gc.freeze()
        self.tests = []
        for path in dict.fromkeys(map(file_of, session.items)):
            self.tests += self.survey(path)
            for name in self.record["imports"] - sys.modules.keys():  # once here, and not in every fork
                with suppress(ImportError):
                    importlib.import_module(name)
        self.forget()
        gc.freeze()

    def forget(self):
        for cache in self.caches:
            cache.cache_clear()

    def survey(self, path):
        version = digest(Path(path))

        def work(send):
            for name in (name for name in self.session.items if file_of(name) == path):
                self.forget()
                start = time.process_time()
                lines = lines_run(functools.partial(self.session.run, name, lambda: os._exit(0)))
                send(Test(name, version, time.process_time() - start, lines))
            send({name for name in sys.modules if name.partition(".")[0] in ("scipy", "odrpack", "pyarrow", "numpy")})

        if (key := f"tests {path} {version}") not in self.record:
            *tests, imports = in_a_fork(work)[0] or [None]
            if not isinstance(imports, set):
                pytest.exit(f"a test in {path} fails with no mutant")
            self.record[key], self.record["imports"] = tests, self.record.get("imports", set()) | imports
            print(f"{path}: {len(tests)} tests, {sum(test.seconds for test in tests):.0f} s", flush=True)
        return self.record[key]

    def is_imported(self, mutant):
        """Whether it takes effect as its module is imported, so that any test may depend on it."""
        return not mutant.function_line or mutant.line in self.at_import.get(mutant.path, ())

    def reaching(self, mutant):
        """Quick tests first, and among those and the rest, the ones that killed its neighbours."""
        wanted, near = {mutant.line, mutant.statement_line}, self.killers[mutant.path, mutant.function_line]
        tests = [t for t in self.tests if self.is_imported(mutant) or wanted & t.lines.get(mutant.path, set())]
        in_file = self.killers[mutant.path]

        cases = Counter()

        def rank(test):
            cases[scenario := test.name.partition("[")[0]] += 1
            promise = (1 + 9 * near[test.name]) * (1 + near[scenario]) ** 0.5 * (2 if in_file[scenario] else 1)
            promise *= (1 + in_file[file_of(test.name)]) * (1 + len(test.lines.get(mutant.path, ())))
            promise *= 30 if test.name.split("/")[2] in mutant.path else 1  # tests/core/standards for standards/
            return test.seconds > QUICK_S, max(test.seconds, QUICK_S) * cases[scenario] ** 0.5 / promise

        return sorted(tests, key=rank)

    def attack(self, mutant, tests, send):
        def run(session):
            end = time.process_time() + self.seconds
            for test in (test for test in tests if test.name in session.items and time.process_time() < end):
                send(test.name)
                signal.setitimer(signal.ITIMER_PROF, 5 * test.seconds + 3)
                signal.alarm(600)
                session.run(test.name, lambda: (send("killed"), os._exit(0)))
            send("passed")
            os._exit(0)

        if not self.is_imported(mutant):
            function = self.functions[mutant.path, mutant.function_line]
            function.__code__ = code_like(function.__code__, compile(mutant.source(), mutant.path, "exec"))
            run(self.session)
        names = list(sys.modules)  # in the order in which their imports ended, so the earlier ones owe it nothing
        for name in names[names.index(module_of(mutant.path)) :]:
            if str(vars(sys.modules[name]).get("__file__")).startswith(os.getcwd()):
                package, _, own = name.rpartition(".")
                getattr(sys.modules.get(package), "__dict__", {}).pop(own, None)
                del sys.modules[name]
        sys.meta_path.insert(0, MutantFinder(mutant))
        signal.setitimer(signal.ITIMER_PROF, 30)
        try:
            one_thread()
        except Exception:
            send("killed")
        else:
            files = list(dict.fromkeys(file_of(test.name) for test in tests))[: 1 + int(self.seconds)]
            if not Session(files, run).is_collected:
                send("killed")

    def judge(self, mutant):
        verdict, passed, killer = self.record.get(mutant.key, ("", set(), None))
        if verdict not in DEAD:
            reaching = self.reaching(mutant)
            left = [test for test in reaching if (test.name, test.version) not in passed]
            by_name = {test.name: test for test in left}
            sent, ended_by = (
                in_a_fork(lambda send: self.attack(mutant, left, send)) if left and self.seconds else (["passed"], 0)
            )
            begun = [by_name[each] for each in sent if each in by_name]
            if "killed" in sent or ended_by == signal.SIGPROF:
                verdict, killer = "endless" if ended_by else "killed", begun[-1].name if begun else "import"
            elif "passed" in sent:
                passed |= {(test.name, test.version) for test in begun}
                verdict = "undecided" if len(begun) < len(left) else "survived" if reaching else "unreached"
            else:
                verdict = "undecided"
                print(f"{mutant.path}:{mutant.line}: the trial broke off: {sent[-1:]}, signal {ended_by}", flush=True)
            self.record[mutant.key] = verdict, set() if killer else passed, killer
        if killer:
            for place in (mutant.path, (mutant.path, mutant.function_line)):
                self.killers[place].update({killer, killer.partition("[")[0], file_of(killer)})
        return verdict


def file_of(test_name):
    return test_name.partition("::")[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=lambda text: Path(text).resolve(), help="for the copy and the verdicts")
    parser.add_argument("targets", nargs="+", help=f"files or folders in {CORE}")
    parser.add_argument("--tests", nargs="+", default=TESTS)
    parser.add_argument("--seconds", type=float, default=10, help="of tests for each mutant (default: 10)")
    parser.add_argument("--sample", type=int, help="try only so many, at random")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    os.environ |= {"OPENBLAS_NUM_THREADS": "1", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    copy_tree(options.folder)
    product = digest(*sorted(p for name in PACKAGES for p in Path(name).rglob("*.*") if p.suffix != ".pyc"))
    targets = [CORE / target for target in options.targets]
    paths = [path for target in targets for path in (sorted(target.rglob("*.py")) if target.is_dir() else [target])]
    verdicts = defaultdict(Counter)
    with shelve.open(str(options.folder / f"record-{product}")) as record:
        for path in paths:
            if f"made {path}" not in record:
                record[f"made {path}"] = list(mutants_of(path))
        sources = {str(path): path.read_text("utf-8") for path in paths}
        made = [m for path in paths for m in record[f"made {path}"] if not sources[m.path][: m.start].endswith(GUARDS)]
        drawn = set(random.Random(options.seed).sample(made, len(made))[: options.sample])
        chosen = [mutant for mutant in made if mutant in drawn]
        print(f"{len(made)} mutants made, {len(chosen)} to try", flush=True)
        trial = Trial(record, options.seconds, paths)

        def work(session):
            trial.prepare(session)
            for mutant in chosen:
                verdicts[mutant.path][verdict := trial.judge(mutant)] += 1
                if verdict not in DEAD:
                    print(f"{verdict} {os.path.relpath(mutant.path, CORE)}:{mutant.line} {shown(mutant)}", flush=True)

        Session([path for path in options.tests if Path(path).exists()], work)
    for path, counts in {**verdicts, "in all": sum(verdicts.values(), Counter())}.items():
        print(f"{path}: " + ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common()))
    return sum(counts.total() for counts in verdicts.values()) != len(chosen)


if __name__ == "__main__":
    sys.exit(main())
