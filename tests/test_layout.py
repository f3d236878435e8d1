from collections import Counter
from pathlib import Path

import orbitlift


def test_no_module_name_stands_twice():
    files = Path(orbitlift.__file__).parent.rglob("*.py")
    names = Counter(file.parent.name if file.stem == "__init__" else file.stem for file in files)
    assert len(names) > 50
    assert [name for name, count in names.items() if count > 1] == []
