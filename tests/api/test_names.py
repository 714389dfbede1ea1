import pkgutil

import fqemu


def test_no_package_would_replace_a_public_name():
    packages = {found.name for found in pkgutil.iter_modules(fqemu.__path__)}
    assert "engine" in packages and not packages & set(fqemu.__all__)
