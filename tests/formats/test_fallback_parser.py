"""The number parser for standard libraries whose `from_chars` takes no floats."""

import shutil
import subprocess
from pathlib import Path

import pytest

NATIVE = Path(__file__).parents[2] / "native"
DRIVER = r"""
#include <cstdio>
#include "text/scan.cpp"
int main(int count, char** words) {
  for (int i = 1; i < count; ++i) {
    orbitlift::Poll poll;
    const auto found = orbitlift::text::scan(words[i], 0, {}, poll);
    found.numbers.empty() ? std::puts("refused") : std::printf("%a\n", found.numbers[0]);
  }
}
"""


@pytest.mark.skipif(not shutil.which("c++"), reason="needs a compiler")
def test_it_rounds_as_python_does(tmp_path):
    (tmp_path / "driver.cpp").write_text(DRIVER)
    flags = ["-std=c++17", "-DORBITLIFT_NO_FROM_CHARS", f"-I{NATIVE}"]
    subprocess.run(["c++", *flags, "driver.cpp", "-o", "driver"], cwd=tmp_path, check=True)
    good = ["1e-310", "5e-324", "-.5E+3", "0.1234567890123456789", "0e999", "+1.e308"]
    bad = ["1e-400", "1e400", "1e", "e5", "1.2.3e4", "0x1p3", "nan", "1e99999999999999999999"]
    printed = subprocess.check_output([tmp_path / "driver", *good, *bad], text=True).split()
    assert list(map(float.fromhex, printed[: len(good)])) == list(map(float, good))
    assert printed[len(good) :] == ["refused"] * len(bad)
