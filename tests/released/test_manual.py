"""The examples of the released manual run unchanged."""

import pytest

from tests.manual import run_page
from tests.released.samples import RELEASE


@pytest.mark.slow
@pytest.mark.parametrize("page", sorted(RELEASE.glob("manual/*.md")), ids=lambda page: page.name)
def test_the_commands_of_a_released_page_run(page, tmp_path):
    run_page(page, tmp_path)
