"""numba's passes, with the leaner ones in their places."""

import gc
from collections.abc import Iterator
from typing import Any

from numba.core import compiler, ir, ir_utils, postproc, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.inline_closurecall import inline_closure_call

from imagery._runtime.lean.library import LeanLibrary
from imagery._runtime.lean.lowering import LeanLower
from imagery._runtime.lean.primitives import STAND_INS

_signatures: dict[Any, Any] = {}


def _value(code: Any, variable: Any) -> Any:
    """What a global name, or an attribute of one, stands for."""
    source = ir_utils.guard(ir_utils.get_definition, code, variable)
    if getattr(source, "op", None) == "getattr":
        return getattr(_value(code, source.value), source.attr, None)
    return source.value if isinstance(source, ir.Global) else None


def _calls(code: Any, block: Any) -> Iterator[tuple[int, Any, Any]]:
    """The place, the expression and the function of each call with plain arguments, from the last."""
    for place, statement in reversed(list(enumerate(block.body))):
        call = statement.value if isinstance(statement, ir.Assign) else None
        if isinstance(call, ir.Expr) and call.op == "call" and not call.kws and call.vararg is None:
            yield place, call, _value(code, call.func)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Substitution(FunctionPass):
    """Inline the helpers, which numba would copy twice for each call, and put in the stand-ins."""

    _name = "imagery_substitution"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        blocks = list(code.blocks.items())
        while blocks:
            _, block = blocks.pop()
            for place, call, function in _calls(code, block):
                if getattr(function, "targetoptions", {}).get("inline") == "always":
                    helper = function.py_func
                    inline_closure_call(code, helper.__globals__, block, place, helper, work_list=blocks)
                elif len(call.args) == 2 and (new := [new for old, new in STAND_INS if old is function]):
                    call.func = block.scope.redefine("$stand_in", call.loc)
                    block.body.insert(
                        place, ir.Assign(ir.Global("stand_in", new[0], call.loc), call.func, call.loc)
                    )
        code.blocks = ir_utils.simplify_CFG(code.blocks)
        postproc.PostProcessor(code).run()
        code._definitions = ir_utils.build_definitions(code.blocks)
        return True


class _Remembering:
    """A typing context that looks up an operator once for the same types. Each has dozens of candidates."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or (isinstance(function, types.Type) and not isinstance(function, types.Function)):
            return self._context.resolve_function_type(function, arguments, keywords)
        key = function, *arguments
        if key not in _signatures:
            _signatures[key] = self._context.resolve_function_type(function, arguments, keywords)
        return _signatures[key]


@register_pass(mutates_CFG=True, analysis_only=False)
class _Inference(typed_passes.NopythonTypeInference):
    _name = "imagery_inference"

    def run_pass(self, state: Any) -> Any:
        context, state.typingctx = state.typingctx, _Remembering(state.typingctx)
        try:
            return super().run_pass(state)
        finally:
            state.typingctx = context


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "imagery_lowering"
    lowering_class = LeanLower

    def run_pass(self, state: Any) -> Any:
        state.library = LeanLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().run_pass(state)


class LeanCompiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.add_pass_after(_Substitution, untyped_passes.DeadBranchPrune)
        leaner = {typed_passes.NopythonTypeInference: _Inference, typed_passes.NativeLowering: _Lowering}
        manager.passes = [
            (leaner.get(each, each), purpose)
            for each, purpose in manager.passes
            if each is not typed_passes.NopythonRewrites  # it fuses array expressions, and kernels have loops
        ]
        manager.finalize()
        return [manager]

    def compile_extra(self, func: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()
