import re
import shutil

from tests.support import DN700, ROOT


async def test_the_manuals_pytest_example_passes(tmp_path, monkeypatch):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "simulators.md").read_text(), re.DOTALL)
    shutil.copy(DN700, tmp_path / "site.toml")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(example.replace("speed=20", "speed=50"), names)
    (test,) = (function for name, function in names.items() if name.startswith("test_"))
    await test(tmp_path)
