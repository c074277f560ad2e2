project('nsum', 'c', 'cython', meson_version: '>=1.2', default_options: ['buildtype=release'])

py = import('python').find_installation(pure: false)

install_subdir('src/nsum', install_dir: py.get_install_dir(), exclude_directories: ['__pycache__'])
subdir('_core')
subdir('r_bridge')
