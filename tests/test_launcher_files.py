import pytest
import ray
import yaml
from ray.autoscaler._private.util import prepare_config, validate_config

from tests.support import ROOT


@pytest.mark.skipif(tuple(map(int, ray.__version__.split(".")[:2])) < (2, 61), reason="the launcher needs Ray 2.61")
@pytest.mark.parametrize("name", ["cluster.yaml", "cluster-aws.yaml"])
def test_launcher_files_fit_rays_schema(name):
    config = yaml.safe_load((ROOT / name).read_text("utf-8"))
    assert config["auth_mode"] == "token"
    validate_config(prepare_config(config))
    with pytest.raises(Exception, match="max_wrokers"):
        validate_config(prepare_config(config | {"max_wrokers": 1}))
