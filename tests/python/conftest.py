import pytest
from hypothesis import settings

from cohorts import reference

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=["pbc", "mgus2", "lung"])
def cohort(request):
    """Each real cohort in turn."""
    return reference(request.param)
