name: MinGW-w64
description: Build with GCC on Windows, since MSVC would leave out the vector kernels.
runs:
  using: composite
  steps:
    - id: msys2
      uses: msys2/setup-msys2@v2
      with:
        msystem: UCRT64
        install: mingw-w64-ucrt-x86_64-gcc
    - shell: bash
      env:
        MSYS2: ${{ steps.msys2.outputs.msys2-location }}
      run: |
        printf '%s\\ucrt64\\bin\n' "$MSYS2" >> "$GITHUB_PATH"
        echo "CC=gcc" >> "$GITHUB_ENV"
