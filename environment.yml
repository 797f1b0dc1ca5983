# Builds and tests ktsvd on any Linux, without root. docs/install.md has the commands.
name: ktsvd
channels:
  - conda-forge
dependencies:
  - cxx-compiler
  - c-compiler
  - cmake >=3.22
  - ninja
  - pkg-config
  # The library
  - libhwy >=1.0
  - eigen 3.4.*
  # Files and the command
  - libzip
  - libpng
  - libtiff >=4.5
  - zlib
  - pugixml
  - nlohmann_json >=3.10
  - cli11 >=2.1
  # The modules
  - libmatio
  - hdf5
  - liblzf
  - ffmpeg >=5.1,<8
  - openmpi
  - proj
  # The tests
  - gtest
  - time
  - util-linux
