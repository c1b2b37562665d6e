import ctypes
import time

import pytest

from tunedpde import jit


def test_a_ctrl_c_inside_a_callback_of_the_compiler_is_not_lost(monkeypatch):
    def interrupted():
        raise KeyboardInterrupt

    def compile_slowly(build, types):
        ctypes.CFUNCTYPE(None)(interrupted)()
        for _ in range(1000):
            time.sleep(0.01)
        return build

    monkeypatch.setattr(jit, "_through_cache", compile_slowly)
    with pytest.raises(KeyboardInterrupt):
        jit.compile_kernel(lambda: 0, (), label="nothing")
