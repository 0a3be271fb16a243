"""One test for each use of numba's internals, so that a new numba's failure names what broke.

`test_cache.py` does the same for the cache on disk.
"""

import ast
import gc
from collections import namedtuple

import numba
import numpy as np
import pytest

from vrpi.engine import folders
from vrpi.engine.run import Run
from vrpi.kernels.compiler import by_reference, compilation_excused, inline, layout, record, step
from vrpi.kernels.internals import pipeline
from vrpi.kernels.internals.pipeline import compiled_kernel

Inner = namedtuple("Inner", ["flag", "table", "small"])
Outer = namedtuple("Outer", ["byte", "inner", "absent", "weight", "counter"])
Optional = namedtuple("Optional", ["part"])


@inline
def doubled(x):
    return 2 * x


@step
def quadrupled(x):
    return doubled(doubled(x))


@step
def cannot_compile():
    return object()


@step
def one_unless_it_has_the_part(s):
    if s.part:
        cannot_compile()
        return 2
    return 1


def test_a_kernel_is_linked_with_the_steps_of_its_steps():
    assert compiled_kernel(lambda x: quadrupled(x) + doubled(x))(7) == 42


def test_no_machine_code_is_emitted_for_a_step():
    compiled_kernel(lambda x: quadrupled(x))(1)
    translated = pipeline._translated(quadrupled, (numba.int64,), False)
    engine = translated.library.codegen._engine
    assert engine.get_function_address(translated.fndesc.llvm_func_name) == 0


def test_a_step_is_translated_once_for_all_integer_widths():
    @step
    def successor(x):
        return x + 1

    kernel = compiled_kernel(lambda a, b: successor(a[0]) + successor(b[0]) + successor(5))
    before = pipeline._translated.cache_info().currsize
    assert kernel(np.ones(1, np.int16), np.ones(1, np.uint32)) == 10
    assert pipeline._translated.cache_info().currsize == before + 1


def test_the_flags_of_a_step_read_as_numbas_own_do():
    ours, theirs = pipeline._Flags(), numba.core.compiler.Flags()
    ours.forceinline = theirs.forceinline = True
    assert ours.values() == theirs.values()


def test_a_step_refuses_keywords():
    with pytest.raises(numba.TypingError, match="by position"):
        compiled_kernel(lambda x: doubled(x=x))(1)


def test_code_behind_an_absent_part_is_not_compiled():
    kernel = compiled_kernel(lambda state: one_unless_it_has_the_part(by_reference(state)))
    assert kernel(Optional(None)) == 1
    with pytest.raises(numba.TypingError, match="object"):
        kernel(Optional(False))


def test_a_reference_finds_fields_of_every_size_and_depth():
    @step
    def read(s):
        s.counter.calls += 1
        return s.byte, s.inner.flag, s.inner.table[1, 2], s.inner.small, s.weight

    inner = Inner(True, np.arange(6.0).reshape(2, 3), np.int16(-7))
    state = Outer(np.int8(3), inner, None, 0.25, record(layout(calls=np.int64)))
    assert compiled_kernel(lambda s: read(by_reference(s)))(state) == (3, True, 5.0, -7, 0.25)
    assert state.counter.calls == 1


def test_the_name_of_a_reference_is_short_whatever_it_holds():
    Wide = namedtuple("Wide", [f"field_{k}" for k in range(30)])
    state = Wide(*(np.zeros([1] * (1 + k % 3)) for k in range(30)))
    kernel = compiled_kernel(lambda s: by_reference(s).field_0[0])
    kernel(state)
    types = kernel.overloads[kernel.signatures[0]].type_annotation.typemap.values()
    (name,) = {kind.name for kind in types if kind.name.startswith("Reference")}
    assert len(name) < 50


def test_an_error_in_a_step_reaches_python():
    @step
    def refuse(x):
        if x < 0:
            raise ValueError("negative")
        return x

    with pytest.raises(ValueError, match="negative"):
        compiled_kernel(lambda x: refuse(x))(-1)


def test_garbage_is_collected_again_after_a_compilation_that_fails():
    with pytest.raises(numba.TypingError):
        compiled_kernel(lambda: cannot_compile())()
    assert gc.isenabled()


def test_a_compilation_is_announced_once_and_kept_off_the_clock(capsys):
    run = Run()
    began = run.began
    with compilation_excused(run), compilation_excused(Run()):
        compiled_kernel(lambda x: x + 1)(1)
    assert run.began > began
    assert capsys.readouterr().err.count("compiling") == 1


def test_only_one_folder_imports_numba():
    importers = set()
    for file in folders.PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [getattr(node, "module", None) or "", *(name.name for name in node.names)]
                if any(name.split(".")[0] in ("numba", "llvmlite") for name in names):
                    importers.add(file.parent.name)
    assert importers == {"internals"}
