"""Maps load as Nav2's map_server loads them, but for the 205 trap."""

import numpy as np
import pytest
from builders import write_map
from PIL import Image

from cbtamp_ros import InputError
from cbtamp_ros.model.occupancy import load_map

GREY = np.array([[0, 254, 205], [254, 254, 100]], dtype=np.uint8)
CELLS = [[0, 0, -1], [100, 0, -1]]  # bottom row first


def test_the_top_row_of_the_image_is_the_highest(tmp_path):
    loaded = load_map(write_map(tmp_path, GREY, origin=[-1, 2, 0]))
    assert loaded.cells.tolist() == CELLS
    assert loaded.bounds == pytest.approx((-1, 2, -0.7, 2.2))
    assert loaded.is_free(np.array([[-0.95, 2.05], [-0.95, 2.15], [-1.05, 2.05]])).tolist() == [True, False, False]
    assert not loaded.warnings


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "P", "LA"])
def test_png_colour_types(mode, tmp_path):
    assert load_map(write_map(tmp_path, Image.fromarray(GREY).convert(mode), image="png")).cells.tolist() == CELLS


@pytest.mark.parametrize(
    "pgm",
    [
        b"P2\n# text\n3 2\n255\n0 254 205\n254 254 100\n",
        b"P5\n3 2\n65535\n" + (GREY.astype(">u2") * 257).astype(">u2").tobytes(),
        b"P2\n3 2\n1023\n0 1019 822\n1019 1019 401\n",
    ],
    ids=["text", "16 bits", "10 bits"],
)
def test_pgm_variants(pgm, tmp_path):
    file = write_map(tmp_path, GREY)
    (tmp_path / "map.pgm").write_bytes(pgm)
    assert load_map(file).cells.tolist() == CELLS


def test_a_transparent_pixel_is_unknown(tmp_path):
    image = Image.fromarray(np.array([[[254, 255], [254, 254]]], dtype=np.uint8))
    assert load_map(write_map(tmp_path, image, image="png")).cells.tolist() == [[0, -1]]


@pytest.mark.parametrize(
    ("keys", "cells"),
    [
        ({"mode": "Trinary"}, [100, -1, 0]),
        ({"mode": "SCALE"}, [100, 67, 0]),
        ({"mode": "raw"}, [0, -1, -1]),
        ({"negate": True}, [0, -1, 100]),
    ],
)
def test_modes_in_any_letter_case(keys, cells, tmp_path):
    assert load_map(write_map(tmp_path, [[0, 127, 255]], **keys)).cells.tolist() == [cells]


def test_unmapped_grey_stays_blocked_where_nav2_would_free_it(tmp_path):
    loaded = load_map(write_map(tmp_path, GREY, free_thresh=0.25))
    assert loaded.cells.tolist() == CELLS
    assert "205" in loaded.warnings[0]


def test_an_origin_yaw_is_ignored_with_a_warning(tmp_path):
    loaded = load_map(write_map(tmp_path, GREY, origin=[0, 0, 1.56]))
    assert loaded.bounds == pytest.approx((0, 0, 0.3, 0.2))
    assert "yaw" in loaded.warnings[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"not an image", "cannot read"),
        (b"P5\n3 2\n255\n\0", "cannot read"),
        (b"P5\n9000 9000\n255\n", "over the limit"),
    ],
)
def test_a_bad_image_is_named(content, words, tmp_path):
    file = write_map(tmp_path, GREY)
    (tmp_path / "map.pgm").write_bytes(content)
    with pytest.raises(InputError, match=words):
        load_map(file)


@pytest.mark.parametrize(
    "written", ["/home/ubuntu/map.pgm", "../maps/map.pgm", "~/map.pgm", r"C:\Users\me\map.pgm", r"maps\map.pgm"]
)
def test_an_image_that_was_moved_is_found_beside_the_file(written, tmp_path):
    file = write_map(tmp_path, GREY)
    file.write_text(file.read_text().replace("map.pgm", written))
    loaded = load_map(file)
    assert loaded.cells.tolist() == CELLS
    assert "Write 'image: map.pgm'" in loaded.warnings[0]


def test_an_image_that_is_where_the_file_says_comes_first(tmp_path):
    (tmp_path / "other").mkdir()
    write_map(tmp_path / "other", [[0]])
    file = write_map(tmp_path, GREY)
    file.write_text(file.read_text().replace("map.pgm", "other/map.pgm"))
    assert (load_map(file).cells.tolist(), load_map(file).warnings) == ([[100]], ())


@pytest.mark.parametrize("word", ["nan", "-nan", ".nan", ".NaN", "inf", "-.inf", "Infinity", "-nan(ind)", "-1.#IND00"])
def test_a_yaw_that_is_no_number_is_ignored_but_a_position_is_not(word, tmp_path):
    loaded = load_map(write_map(tmp_path, GREY, origin=[1, 2, word]))
    assert loaded.origin == (1, 2)
    assert f"the yaw of {word} is no number" in loaded.warnings[0]
    with pytest.raises(InputError, match=r"origin\[0\]: expected a number"):
        load_map(write_map(tmp_path, GREY, origin=[word, 2, 0]))


@pytest.mark.parametrize(("shade", "negate", "frame"), [(210, 0, 0), (230, 0, 2), (240, 1, 0)])
def test_a_grey_outside_stays_free_with_a_warning_whose_cure_works(shade, negate, frame, tmp_path):
    grey = np.pad(np.pad(np.full((10, 10), 254), 10, constant_values=shade), frame)
    grey = 255 - grey if negate else grey
    loaded = load_map(write_map(tmp_path, grey, negate=negate))
    assert (loaded.free.sum(), loaded.without_doubtful().free.sum()) == (900, 100)
    assert f"the grey {grey[5, 5]} " in loaded.warnings[0]
    cured = load_map(write_map(tmp_path, grey, negate=negate, free_thresh=float(loaded.warnings[0].split()[-1])))
    assert (cured.free.sum(), cured.warnings) == (100, ())


def test_a_grey_floor_and_blurred_walls_get_no_warning(tmp_path):
    blurred = np.full((30, 30), 254)
    blurred[:, 10:13] = 225, 0, 225
    assert not load_map(write_map(tmp_path, blurred)).warnings
    assert not load_map(write_map(tmp_path, np.full((30, 30), 230))).warnings
