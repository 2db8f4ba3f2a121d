# conda env create -f environment.yml && conda activate etsso && etsso reproduce
# A test keeps this list equal to pyproject.toml's. The file has not been run under conda.
name: etsso
channels: [conda-forge, bioconda]
dependencies:
  - python>=3.11
  - numpy>=2.0
  - scipy>=1.15
  - pandas>=2.2
  - pydantic>=2.9
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - typing-extensions>=4.12
  - matplotlib>=3.9
  - snakemake>=9.27
  - ruamel.yaml>=0.18
  - filelock>=3.15
  - jinja2>=3.1
  - nbconvert>=7.16
  - ipykernel>=6.29
  - jupyterlab>=4.2
  - pip
  - pip: ["-e ."]
