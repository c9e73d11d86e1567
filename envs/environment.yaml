# The full stack from conda-forge, on conda's own MPICH. In the checkout:
#
#     conda env create -f envs/environment.yaml && conda activate floqmpi
name: floqmpi
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python >=3.11
  - mpich
  - mpi4py >=4.1
  - h5py=*=mpi_mpich_*
  - petsc=*=complex*
  - slepc=*=complex*
  - petsc4py
  - slepc4py
  - numba >=0.61
  - numpy >=2
  - scipy
  - pip
  - pip:
      # floqmpi itself, with Snakemake and its other pure-Python needs.
      - ..
