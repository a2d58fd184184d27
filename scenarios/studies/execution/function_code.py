"""What a loaded function says: its source without layout or documentation, and what it uses."""

import __future__

import ast
import copy
import dis
import linecache
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from types import CodeType


def source_of(code: CodeType) -> str | None:
    """None if there is no source, or if it is no longer what was loaded."""
    return _source_in(code.co_filename, code)


@cache  # so that a later edit of the file does not hide what was loaded
def _source_in(file: str, code: CodeType) -> str | None:
    linecache.checkcache(file)
    text = "".join(linecache.getlines(file))
    with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
        tree, compiled = _compiled(text, code.co_flags & __future__.annotations.compiler_flag)
        found = [node for node in ast.walk(tree) if _defines(node, code)]
        if found and code in compiled:
            return _plain(found[-1])  # of nested lambdas, the innermost
    return None


def nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def globals_read(code: CodeType) -> set[str]:
    return {step.argval for step in _steps(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}


def imports_in(code: CodeType) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each import's module and members. Its level and members are loaded just before it."""
    steps = list(_steps(code))
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            yield "." * level.argval + step.argval, members.argval or ()


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    """Where there is no source, only these tell a global from an attribute of the same name."""
    for inner in nested_code(code):
        yield from (step for step in dis.get_instructions(inner) if step.opname != "EXTENDED_ARG")


@lru_cache(maxsize=16)
def _compiled(text: str, flags: int) -> tuple[ast.Module, set[CodeType]]:
    """A file is compiled whole, and a notebook's cell statement by statement."""
    tree, flags = ast.parse(text), flags | ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    modules = [tree, *(ast.Module([statement], []) for statement in tree.body)]
    codes = (compile(module, "", "exec", flags, dont_inherit=True) for module in modules)
    return tree, {inner for code in codes for inner in nested_code(code)}


def _defines(node: ast.AST, code: CodeType) -> bool:
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
        first = min(one.lineno for one in (node, *node.decorator_list))
        return (node.name, first) == (code.co_name, code.co_firstlineno)
    if isinstance(node, ast.Lambda) and code.co_name == "<lambda>":  # a line may have several
        last = max((line or 0, column or 0) for line, _, column, _ in code.co_positions())
        start, end = node.body.col_offset, node.body.end_col_offset
        is_inside = (node.body.lineno, start) <= last < (node.body.end_lineno, end)
        return node.lineno == code.co_firstlineno and is_inside
    return False


def _plain(definition: ast.AST) -> str:
    """Its decorators count by what they made of it."""
    definition = copy.deepcopy(definition)
    if isinstance(definition, ast.FunctionDef | ast.AsyncFunctionDef):
        definition.name, definition.decorator_list = "_", []
    for node in ast.walk(definition):
        if isinstance(node, ast.arg):
            node.annotation = None
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            node.returns = None
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and ast.get_docstring(node) is not None:
            del node.body[0]
    return ast.unparse(definition)
