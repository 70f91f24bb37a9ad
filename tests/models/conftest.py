from contextlib import closing

import pytest

from tests.models.databases import DIALECTS, Database


@pytest.fixture(params=DIALECTS)
def database(request, tmp_path):
    made = Database(request.param, tmp_path)
    with closing(made.connection):
        yield made
