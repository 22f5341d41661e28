"""A name or a path comes back whole from a parameter file, or is refused."""

import random

import pytest

from synchronous_ins_ros.navigation import InputError, Settings
from synchronous_ins_ros.settings.parameter_file import format_parameter_file, read_parameter_file

AWKWARD = ["y", "null", "1e3", "true", "/ a", "a: b #c", "a b " * 1000, "é\u2028\ufeff\U0001f916", "'\"\\"]


@pytest.mark.parametrize("name", ["frames.base", "state_file"])
def test_text_comes_back_whole_from_one_line(tmp_path, name):
    draw = random.Random(0)
    noise = ["".join(draw.choices("a/ '\"\\#:,[]{}&*!|>%@-?~\xa0\u2029", k=6)) + "z" for _ in range(100)]
    for text in (*AWKWARD, *noise):
        values = {name: Settings({name: text})[name]}
        (tmp_path / "p.yaml").write_text(written := format_parameter_file(values), encoding="ascii")
        assert read_parameter_file(tmp_path / "p.yaml") == values and len(written.splitlines()) == 3


def test_text_that_ros_would_take_for_another_type_is_quoted():
    assert format_parameter_file({"frames.base": "1e3"}).endswith('frames.base: "1e3"\n')


@pytest.mark.parametrize("name", ["frames.base", "state_file"])
@pytest.mark.parametrize("text", ["a\nb", "a\0b", "\x1b[2J", "a\x85b", "a\udcffb", "a" * 4097], ids=range(6))
def test_control_characters_and_endless_text_are_refused(name, text):
    with pytest.raises(InputError, match=f"{name} must be .* no control character") as error:
        Settings({name: text})
    assert str(error.value).isprintable()
