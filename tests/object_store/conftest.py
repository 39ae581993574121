from tests.cluster.conftest import clean  # noqa: F401
from tests.runner.conftest import lab  # noqa: F401
