# In a checkout: micromamba create -f environment.yml, or conda env create -f environment.yml.
# A test keeps this list equal to pyproject.toml's, and scripts/test-conda runs the workflow in it.
name: etsso
channels: [conda-forge, nodefaults]
dependencies:
  - python>=3.11
  - numpy>=2.0
  - scipy>=1.15
  - pandas>=2.2
  - pydantic>=2.9
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - typing-extensions>=4.12
  - matplotlib-base>=3.9
  - ruamel.yaml>=0.18
  - filelock>=3.15
  - greenlet>=3.0
  - jinja2>=3.1
  - nbconvert>=7.16
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - simpy>=4.1
  - jupyterlab>=4.2
  - immutables  # Snakemake needs it, and pip would need a C compiler for it
  - pip
  - pip:
      - snakemake>=9.27  # conda-forge does not have it
      - -e .
