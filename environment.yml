# conda supplies Python; the dependencies come from pyproject.toml.
name: vrpi
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[lab,geo,dev]
