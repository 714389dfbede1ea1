"""The built-in scenarios."""

from importlib import resources


def scenarios() -> dict[str, str]:
    """Each built-in scenario's name and its file's text, whose first line describes it."""
    files = sorted((resources.files(__package__) / "builtin").iterdir(), key=lambda file: file.name)
    return {file.name.removesuffix(".toml"): file.read_text("utf-8") for file in files}
