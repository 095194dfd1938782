"""Make the mutants of a source file, and load one in its place. mutation.py tries them against the tests."""

import ast
import importlib.machinery
import importlib.util
import os
from pathlib import Path
from types import CodeType
from typing import NamedTuple

import libcst
from libcst.metadata import MetadataWrapper, PositionProvider
from mutmut.mutation.mutators import mutation_operators

# The first two repeat `string.wrap`. The others put None for a value, which nearly always crashes and flatters a score.
LEFT_OUT = {"string.lower", "string.upper", "assignment", "argument.removal"}
# No test should depend on a guard such as `zip(strict=True)` or `dataclass(frozen=True)`.
GUARDS = ("strict=", "frozen=", "slots=")


class Mutant(NamedTuple):
    path: str
    line: int
    start: int
    end: int
    text: str
    statement_line: int
    function_line: int  # of the outermost function whose body holds it, or 0

    @property
    def key(self):
        return f"mutant {self.path} {self.start} {self.end} {self.text}"

    def source(self):
        source = Path(self.path).read_text("utf-8")
        return source[: self.start] + self.text + source[self.end :]


def first_difference(old, new):
    return next((at for at, (a, b) in enumerate(zip(old, new, strict=False)) if a != b), min(len(old), len(new)))


def mutants_of(path):
    source = path.read_text("utf-8")
    starts = [0, 0]
    for line in source.split("\n"):
        starts.append(starts[-1] + len(line) + 1)
    nodes = list(ast.walk(ast.parse(source)))
    statements = [node for node in nodes if isinstance(node, ast.stmt)]
    functions = [node for node in nodes if isinstance(node, ast.FunctionDef)]
    wrapper = MetadataWrapper(libcst.parse_module(source))
    positions = wrapper.resolve(PositionProvider)

    def walk(node):
        if not isinstance(node, libcst.Annotation):
            yield node
            for child in node.children:
                yield from walk(child)

    def code(node):
        """Without its own parentheses, as its position is."""
        bare = node.with_changes(lpar=(), rpar=()) if hasattr(node, "lpar") else node
        return wrapper.module.code_for_node(bare).strip()

    for node in walk(wrapper.module):
        for kind, name, operator in mutation_operators:
            for changed in operator(node) if name not in LEFT_OUT and isinstance(node, kind) else ():
                first, last = positions[node].start, positions[node].end
                text = f"({code(changed)})" if isinstance(node, libcst.UnaryOperation) else code(changed)
                start, end = starts[first.line] + first.column, starts[last.line] + last.column
                same = first_difference(source[start:end], text)
                line = source.count("\n", 0, start + same) + 1
                statement = max((s.lineno for s in statements if s.lineno <= line <= s.end_lineno), default=line)
                around = [f for f in functions if f.body[0].lineno <= line <= f.end_lineno]
                function = min((each.lineno for f in around for each in (f, *f.decorator_list)), default=0)
                yield Mutant(str(path), line, start, end, text, statement, function)


class MutantFinder(importlib.machinery.SourceFileLoader):
    """Imports the mutant in place of its file."""

    def __init__(self, mutant):
        super().__init__(module_of(mutant.path), os.path.abspath(mutant.path))
        self._mutant = mutant

    def find_spec(self, name, *_):
        return importlib.util.spec_from_file_location(name, self.path, loader=self) if name == self.name else None

    def get_code(self, _):
        return compile(self._mutant.source(), self.path, "exec")


def module_of(path):
    return ".".join(Path(path).with_suffix("").parts[1:]).removesuffix(".__init__")


def code_like(code, within):
    for each in within.co_consts:
        if isinstance(each, CodeType):
            if (each.co_qualname, each.co_firstlineno) == (code.co_qualname, code.co_firstlineno):
                return each
            if found := code_like(code, each):
                return found
    return None


def shown(mutant):
    """Its line, with a mark where the change begins."""
    source, changed = Path(mutant.path).read_text("utf-8"), mutant.source()
    at = first_difference(source, changed)
    return changed[changed.rfind("\n", 0, at) + 1 : at].lstrip() + "»" + changed[at:].partition("\n")[0]
