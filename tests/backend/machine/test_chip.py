import pytest

from oscarpy_backend.machine.chip import ChipError, load_chip, preset_names

SLOW = 'extends = "oscar-2002"\n\n[csm]\nlatency = 40  # s\u00e9par\u00e9\n'


def chip_file(folder, text, name="mine.toml", encoding="utf-8"):
    path = folder / name
    path.write_bytes(text.encode(encoding))
    return path


def test_the_default_is_the_papers_chip():
    chip = load_chip()
    assert (chip.ldm.size, chip.dsm.size, chip.network.buses) == (512 << 10, 16 << 10, 3)
    assert (chip.ldm.latency, chip.dsm.latency, chip.dsm.remote_latency, chip.csm.latency) == (1, 1, 4, 20)


@pytest.mark.parametrize("name", preset_names())
def test_every_preset_leaves_ldm_for_data_at_any_number_of_pes(name):
    chip = load_chip(name)
    assert chip.name == name
    for pes in range(1, chip.maximum_pes + 1):
        assert 0 < chip.stack_bytes(pes) < chip.ldm_bytes(pes) <= chip.ldm.size // pes


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_file_changes_only_its_own_keys(tmp_path, encoding, line_end):
    chip = load_chip(chip_file(tmp_path, SLOW.replace("\n", line_end), encoding=encoding))
    assert chip == load_chip().changed({"name": "mine", "csm.latency": 40})
    assert (chip.csm.latency, chip.csm.size) == (40, load_chip().csm.size)


def test_a_file_extends_one_beside_it(tmp_path):
    chip_file(tmp_path, SLOW, "base.toml")
    chip = load_chip(chip_file(tmp_path, 'extends = "base.toml"\nnetwork.buses = 1\n'))
    assert (chip.name, chip.csm.latency, chip.network.buses) == ("mine", 40, 1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("csm.latncy = 3", "unknown key 'csm.latncy'; did you mean 'csm.latency'"),
        ("csm.latency = 0", "the nearest valid value is 1"),
        ("csm.latency = 2.6", "the nearest valid value is 3"),
        ("csm.latency = inf", "the nearest valid value is 100000"),
        ("csm.latency = nan", "must be a whole number"),
        ("csm.latency = true", "must be a whole number"),
        ('csm.latency = "20"', "must be a whole number"),
        ("dsm.size = 5001", "a multiple of 8 .* is 5000"),
        ('network.kind = "crosbar"', "did you mean 'crossbar'"),
        ("csm = 3", "'csm' must be a table"),
        ("format = 2", "reads format 1"),
        ('name = ""', "must be some text"),
        ("format = true", "reads format 1"),
        ('format = "1"', "without quotes"),
        ("csm.latency =", "not valid TOML"),
        ("ldm.size = 512 KB", "line 2.*'ldm.size = 512 KB'.* needs quotes"),
        ('ldm.size = "1 TB"', "must be a multiple of 8"),
        ('dsm.size = "2 MB"', "the nearest valid value is 1048576"),
        ('csm.latency = "1K"', "must be a whole number"),
        ("buses = 2", "did you mean 'network.buses'"),
        ("[CSM]", "did you mean 'csm'"),
        ("[csm]\nmaximum_pes = 4", "'maximum_pes', which goes above the first"),
        ('"csm.latency" = 4', "without quotes"),
        pytest.param("csm.latency = " + "9" * 5000, "not valid TOML", id="long"),
        pytest.param("name = " + "[" * 5000, "not valid TOML", id="deep"),
    ],
)
def test_a_bad_key_is_named_with_its_file(tmp_path, line, message):
    with pytest.raises(ChipError, match=f"mine.toml: .*{message}"):
        load_chip(chip_file(tmp_path, f'extends = "oscar-2002"\n{line}\n'))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "'maximum_pes' is missing"),
        ('extends = "mine.toml"', "extends itself"),
        ('extends = "oscar2002"', "did you mean 'oscar-2002'"),
        ('extends = "absent.toml"', "cannot read the chip file"),
        ('extends = "oscar-32.toml"', "did you mean 'oscar-32'"),
        ('extends = "/dev/zero"', "too large"),
        ("extends = 3", "must name a preset or a file"),
    ],
)
def test_a_bad_base_is_named(tmp_path, text, message):
    with pytest.raises(ChipError, match=message):
        load_chip(chip_file(tmp_path, text))


@pytest.mark.parametrize("size", ["256 KB", "256k", "0.25MiB", "262_144"])
def test_a_size_may_have_a_unit(size):
    assert load_chip().changed({"ldm.size": size}).ldm.size == 256 << 10


def test_a_fault_in_a_base_is_blamed_on_the_base(tmp_path):
    chip_file(tmp_path, SLOW.replace("40", "0"), "base.toml")
    with pytest.raises(ChipError, match=r"base\.toml: 'csm\.latency' must be"):
        load_chip(chip_file(tmp_path, 'extends = "base.toml"'))


def test_too_many_pes_are_refused():
    with pytest.raises(ChipError, match="1 to 32 PEs, not 33"):
        load_chip("oscar-32").check_pes(33)
    with pytest.raises(ChipError, match="too few for 3 PEs"):
        load_chip().changed({"ldm.size": 2048}).check_pes(3)
