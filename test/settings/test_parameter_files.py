"""Parameter files as people and tools save them."""

from array import array

import pytest
import yaml

from synchronous_ins_ros.cli.main import build_parser
from synchronous_ins_ros.cli.options import settings_of
from synchronous_ins_ros.navigation import InputError
from synchronous_ins_ros.settings.parameter_file import (
    format_parameter_file,
    load_settings,
    read_parameter_file,
)

VALUES = {"gains.k_p": 10.0, "gains.auto": False, "noise.gyro": 3e-6, "gnss.antenna": (1.0, 0.0, 2.5)}
DOTTED = "gains.k_p: 10\ngains.auto: false\nnoise.gyro: 3e-6  # µ\ngnss.antenna: [1, 0, 2.5]\n"
NESTED = "gains:\n  k_p: 10.0\n  auto: no\nnoise: {gyro: '3e-6'}\ngnss:\n  antenna:\n  - 1\n  - 0\n  - 2.5\n"


def under(owner, text):
    return f"{owner}:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in text.splitlines())


FORMS = {
    "wildcard": under("/**", DOTTED).encode(),
    "node name": under("synchronous_ins", NESTED + "use_sim_time: true").encode(),
    "namespace": under("/robot/synchronous_ins", DOTTED).encode(),
    "renamed": under("ins", DOTTED).encode(),
    "renamed, beside a wildcard": (under("/**", "use_sim_time: true") + under("ins", DOTTED)).encode(),
    "wildcard beside another node": (under("/**", DOTTED) + under("amcl", "particles: 9")).encode(),
    "among other nodes": (under("amcl", "particles: 9") + under("synchronous_ins", DOTTED)).encode(),
    "name over wildcard": (under("synchronous_ins", DOTTED) + under("/**", "gains.k_p: 1")).encode(),
    "byte-order mark": under("/**", DOTTED).encode("utf-8-sig"),
    "UTF-16": under("/**", DOTTED).encode("utf-16"),
    "legacy code page": under("/**", DOTTED).encode("cp1252"),
    "CRLF": under("/**", NESTED).replace("\n", "\r\n").encode(),
    "rqt": yaml.dump({**VALUES, "gnss.antenna": array("d", [1.0, 0.0, 2.5]), "use_sim_time": False}).encode(),
    "our own": format_parameter_file(VALUES).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_values(tmp_path, form):
    (tmp_path / "p.yaml").write_bytes(FORMS[form])
    assert read_parameter_file(tmp_path / "p.yaml") == VALUES


@pytest.mark.parametrize(
    "text, message",
    [
        (under("/**", "use_mag: true\ngains.k_p: -1"), "line 4: gains.k_p must be"),
        (
            under("/**", "gnss:\n  dealy: 0.1"),
            "line 4: there is no parameter 'gnss.dealy'; the nearest is gnss.delay",
        ),
        (under("/**", "gnss.delay: 0,1"), "line 3: gnss.delay must be"),
        (under("/**", "gnss.delay:"), "line 3: gnss.delay must be"),
        (under("/**", "gnss.delay: 0.1\ngnss: {delay: 0.2}"), "line 4: gnss.delay is set twice"),
        ("/**:\n\tros__parameters:\n", "line 2: not valid YAML"),
        ("/**:\n  ros_parameters:\n    use_mag: true\n", "line 3: there is no parameter"),
        (
            under("a", "x: 1") + under("b", "x: 1"),
            "expected /\\*\\* or one synchronous_ins section, but found a, b",
        ),
        ("use_mag: !!python/object/apply:os.getcwd []", "line 1: use_mag must be"),
        (under("/a/**", "use_mag: true") + under("/b/**", "use_mag: false"), "but found a/"),
        ("- 1\n", "line 1: expected NAME: VALUE"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, message):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_parameter_file(tmp_path / "p.yaml")


def test_assignments_override_the_file(tmp_path):
    (tmp_path / "p.yaml").write_bytes(FORMS["wildcard"])
    settings = load_settings(
        tmp_path / "p.yaml", ["gains.k_p:=3", "imu.position:=[1, 2, 3e-1]", "tf.mode:=odom"]
    )
    assert (settings["gains.k_p"], settings["imu.position"], settings["noise.gyro"]) == (
        3.0,
        (1.0, 2.0, 0.3),
        3e-6,
    )
    with pytest.raises(InputError, match="NAME:=VALUE"):
        load_settings(None, ["gains.k_p=3"])


def nine_levels_of_aliases(opening, closing, item):
    rows = ["a0: &a0 {x: 1}"]
    for level in range(1, 10):
        items = ", ".join(item.format(k=k, below=level - 1) for k in range(9))
        rows.append(f"a{level}: &a{level} {opening}{items}{closing}")
    return "\n".join(rows)


TOO_MUCH = {
    "aliases in mappings": (lambda: nine_levels_of_aliases("{", "}", "k{k}: *a{below}"), "20,000 values"),
    "aliases in lists": (lambda: nine_levels_of_aliases("[", "]", "*a{below}"), "20,000 values"),
    "many aliases": (lambda: "a: &a 1\nb: [" + "*a, " * 1001 + "]", "1,000 aliases"),
    "an alias in itself": (lambda: "a: &a {b: *a}", "32 levels"),
    "a chain of aliases": (
        lambda: "a0: &a0 1\n" + "".join(f"a{k + 1}: &a{k + 1} {{x: *a{k}}}\n" for k in range(40)),
        "32 levels",
    ),
    "a 5 MB list": (lambda: "origin: [" + "1.0, " * 10**6 + "]", "512 KiB"),
    "a long list": (lambda: "origin: [" + "1," * 10**5 + "]", "20,000 values"),
    "brackets": (lambda: "origin: " + "[" * 5000 + "]" * 5000, "32 levels"),
    "a long name": (lambda: "? " + "x" * 10**4 + "\n: {a: 1}", "1,000 characters"),
}


@pytest.mark.parametrize("form", TOO_MUCH)
def test_a_file_past_a_limit_is_refused_with_that_limit(tmp_path, form):
    text, limit = TOO_MUCH[form]
    (tmp_path / "p.yaml").write_text(text())
    with pytest.raises(InputError, match=f"over the limit of {limit}"):
        read_parameter_file(tmp_path / "p.yaml")


def test_an_alias_may_share_a_value(tmp_path):
    (tmp_path / "p.yaml").write_text(under("/**", "imu.position: &mast [0, 0, 1]\ngnss.antenna: *mast"))
    assert read_parameter_file(tmp_path / "p.yaml")["gnss.antenna"] == (0.0, 0.0, 1.0)


def test_a_later_file_overrides_an_earlier_one_and_may_tune_or_drop_its_sources(tmp_path):
    texts = (
        "use_mag: false\nsources: [dvl]\ndvl.kind: dvl\ndvl.topic: /dvl",
        "dvl.scale: 2\nuse_mag: true",
        "sources: ['']",
    )
    words = []
    for index, text in enumerate(texts):
        (tmp_path / f"{index}.yaml").write_text(text)
        words += ["--params", str(tmp_path / f"{index}.yaml")]
    two, three = (settings_of(build_parser().parse_args(["replay", *words[:n], "bag"])) for n in (4, 6))
    assert (two["use_mag"], two["dvl.kind"], two["dvl.scale"]) == (True, "dvl", 2.0)
    assert three.changed() == {}
