import pytest
from network_forms import assert_well_formed

from abm.networks.building import read_network


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("networks")

    def read(data, people=None, **options):
        (folder / "ties").write_bytes(data.encode() if isinstance(data, str) else data)
        if people is not None:
            (folder / "people").write_text(people, encoding="utf-8")
            options["nodes"] = folder / "people"
        network = read_network(folder / "ties", **options)
        assert_well_formed(network)
        return network

    return read
