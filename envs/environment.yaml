# conda env create --file envs/environment.yaml
# The same pinned packages as `make run` installs. Activate it and run; do not pass --use-conda.
name: translate-cohorts
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.14
  - pip
  - pip:
      - --requirement requirements.txt
      - --editable ..
