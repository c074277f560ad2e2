cc = meson.get_compiler('c')

directives = [
  '-Xlanguage_level=3', '-Xwraparound=False', '-Xcdivision=True', '-Xinitializedcheck=False',
  '-Xboundscheck=' + (get_option('boundscheck') ? 'True' : 'False'),
]
# A fused multiply-add rounds once where the portable path rounds twice, which would change the bits.
gnu_flags = ['-ffp-contract=off', '-fno-trapping-math', '-fno-strict-aliasing']
common = ['-DNSUM_CHECKED=@0@'.format(get_option('boundscheck').to_int())]
if cc.get_id() == 'clang-cl'
  foreach flag : gnu_flags
    common += '/clang:' + flag
  endforeach
elif cc.get_id() != 'msvc'
  common += cc.get_supported_arguments(gnu_flags)
endif

levels = {'portable': []}
link_args = []
language = 'c'
if host_machine.cpu_family() == 'x86_64'
  if cc.get_argument_syntax() == 'msvc'
    levels += {'avx2': ['/arch:AVX2'], 'avx512': ['/arch:AVX512']}
  else
    levels += {
      'avx2': ['-mavx2'],
      'avx512': ['-mavx512f', '-mavx512dq', '-mavx512bw', '-mavx512vl', '-mprefer-vector-width=512'],
    }
  endif
  if cc.get_id() == 'gcc' and host_machine.system() == 'windows'
    # GCC spills wide vectors as if Windows aligned the stack for them (its bug 54412).
    common += '-Wa,-muse-unaligned-vector-move'
    # Python does not look for GCC's own libraries on the PATH.
    link_args += '-static-libgcc'
  endif
  if cc.get_id() == 'msvc' or get_option('vector_classes')
    add_languages('cpp', native: false)
    language = 'cpp'
  endif
endif

foreach level, flags : levels
  modules = {level: 'kernels.pyx'}
  # The models' kernels are built twice only, to keep the compiling short.
  if level != 'avx512'
    modules += {(level == 'portable' ? 'likelihood' : 'likelihood_' + level): 'likelihood.pyx'}
  endif
  foreach name, source : modules
    py.extension_module(
      name,
      source,
      c_args: common + flags,
      cpp_args: common + flags,
      link_args: link_args,
      override_options: ['cython_language=' + language],
      cython_args: directives + ['--module-name', 'nsum._core.' + name],
      include_directories: include_directories('.'),
      install: true,
      subdir: 'nsum/_core',
    )
  endforeach
endforeach

py.install_sources('__init__.py', 'kernels.pyi', 'likelihood.pyi', subdir: 'nsum/_core')
