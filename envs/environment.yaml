# conda env create --file envs/environment.yaml
# The same pinned packages as `make setup` installs.
name: translate-cohorts
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - pip:
      - --requirement requirements.txt
      - --editable ..
