site_name: latticewave
site_description: Fourier and wavelet transforms on any integer lattice
use_directory_urls: false
strict: true

theme:
  name: readthedocs
  highlightjs: false

nav:
  - Quick start: index.md
  - Transforms:
      - Lattices and orders: lattices.md
      - Regions: regions.md
      - FFT: fft.md
      - Cosine and sine transforms: cosines.md
      - Filtering: filtering.md
      - Convolution: convolution.md
      - The continuous transform: continuous.md
      - Wavelets: wavelets.md
      - Thresholds and denoising: denoising.md
      - Wavelets in the Fourier domain: fourier-wavelets.md
      - Chebyshev transforms: chebyshev.md
  - Using it:
      - Fusing a step: fuse.md
      - Tuning and wisdom: tuning.md
      - Cache, threads and environment: environment.md
      - Plans inside Numba: numba.md
      - Gradients in PyTorch and JAX: gradients.md
      - Command line: command-line.md
      - Plots and images: plots.md
      - SciPy and Dask: scipy-dask.md
      - From other libraries: migrating.md
  - Reference:
      - API: api.md
      - File formats: formats.md
      - Limits: limits.md
      - Performance: performance.md
      - Architecture: architecture.md

validation:
  omitted_files: warn
  anchors: warn

hooks:
  - docs/hooks.py
exclude_docs: |
  hooks.py
  __pycache__

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options:
              warnings: false
            allow_inspection: false
            heading_level: 3
            members_order: source
            filters: ["!^_"]
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
