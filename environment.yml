# Python with OpenModelica, OMSimulator and OpenFAST, on Linux. Then: pip install .
#
#     micromamba create -f environment.yml
name: windfdi
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.14
  - pip
  - openmodelica=1.27.1 # omc and OMSimulator
  - openfast=5.0.0 # openfast and turbsim
  - ccache # makes each build by omc after the first several times quicker
