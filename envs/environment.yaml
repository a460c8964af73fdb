# Untested: the tested route is `make`, which installs requirements.txt into a venv.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
