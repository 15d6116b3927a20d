import pytest
from hypothesis import settings

from solver import _native

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="module", params=_native.instruction_sets())
def instruction_set(request):
    """Each of the compiled kernels that this processor can run."""
    _native.use_instruction_set(request.param)
    yield
    _native.use_instruction_set(_native.instruction_sets()[-1])
