# The R sources that nsum.r loads into rpy2's R. Those left out are for reticulate alone.
install_subdir(
  'R',
  install_dir: py.get_install_dir() / 'nsum' / '_r_sources',
  strip_directory: true,
  exclude_files: ['install.R', 'reticulate.R'],
)
