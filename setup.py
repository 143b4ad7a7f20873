"""The one thing that pyproject.toml cannot say: resources/ ships inside the package."""

from setuptools import find_packages, setup

setup(
    packages=[*find_packages("gui"), "amendry.resources", "amendry.resources.themes"],
    package_dir={"": "gui", "amendry.resources": "resources"},
    package_data={"": ["py.typed", "*.svg", "*.toml", "*.qss"]},
)
