AC_PREREQ([2.69])
AC_INIT([yak], [0.1.0])
AC_CONFIG_SRCDIR([include/yak.h])

: "${CFLAGS=-O2 -g}"
: "${CXXFLAGS=-O2 -g}"
AC_PROG_CC
AC_PROG_CXX
AC_CHECK_TOOL([AR], [ar])
AC_CHECK_TOOL([OBJCOPY], [objcopy])
m4_ifndef([PKG_PROG_PKG_CONFIG], [m4_fatal([pkg-config is missing: install it and run autoreconf again])])
PKG_PROG_PKG_CONFIG

AC_MSG_CHECKING([for Linux on x86-64 or AArch64])
AC_COMPILE_IFELSE([AC_LANG_SOURCE([[
#if !defined(__linux__) || !defined(__LP64__) || !(defined(__x86_64__) || defined(__aarch64__))
#error
#endif
]])], [AC_MSG_RESULT([yes])], [AC_MSG_ERROR([yak runs on Linux, on x86-64 and AArch64])])

dnl Only its header is used here. The library is loaded at run time, never linked.
PKG_CHECK_MODULES([UNWIND], [libunwind], [],
    [AC_MSG_ERROR([libunwind is missing (Debian: libunwind-dev)])])

dnl OPTIONAL_MODULE(PREFIX, MODULE, DEBIAN-PACKAGE, WHAT-NEEDS-IT)
AC_DEFUN([OPTIONAL_MODULE],
    [PKG_CHECK_MODULES([$1], [$2], [HAVE_$1=yes], [left_out="$left_out
  $4: no $2 (Debian: $3)"])
     AC_SUBST([HAVE_$1])])
OPTIONAL_MODULE([BOEHM], [bdw-gc], [libgc-dev], [libyak-gc.so and yakvm])
OPTIONAL_MODULE([LZ4], [liblz4], [liblz4-dev], [libyak-records and yakvm])
OPTIONAL_MODULE([XXHASH], [libxxhash], [libxxhash-dev], [libyak-records, yakvm and the yak command])
OPTIONAL_MODULE([JANSSON], [jansson], [libjansson-dev], [the yak command])
OPTIONAL_MODULE([UNPACK], [libarchive icu-uc], [libarchive-dev libicu-dev], [the yak command])
OPTIONAL_MODULE([LIBDW], [libdw], [libdw-dev], [the yak command])

dnl A source that was asked for must do. The one that bootstrap fetches is left out if it does not.
AC_ARG_WITH([lua-source],
    [AS_HELP_STRING([--with-lua-source=DIR], [the source of Lua 5.4.4, for yaklua (default: lua-source)])])
LUA_SOURCE=${with_lua_source:-lua-source}
AS_IF([test -d "$LUA_SOURCE/src"], [LUA_SOURCE=$LUA_SOURCE/src])
AS_IF([test "$with_lua_source" = no], [],
    [lua_fault=$("$srcdir/runtime-glue/lua/check-source.sh" "$LUA_SOURCE")], [HAVE_LUA=yes],
    [test -n "$with_lua_source"], [AC_MSG_ERROR([$lua_fault])],
    [left_out="$left_out
  yaklua: $lua_fault (see --with-lua-source)"])
AC_SUBST([HAVE_LUA])
AC_SUBST([LUA_SOURCE])
PKG_CHECK_MODULES([READLINE], [readline], [AC_SUBST([HAVE_READLINE], [yes])], [:])

dnl Only tests and benchmarks need these, and their targets say so.
PKG_CHECK_MODULES([CHECK], [check], [AC_SUBST([HAVE_CHECK], [yes])], [:])
PKG_CHECK_MODULES([MPI], [ompi-c], [AC_SUBST([HAVE_MPI], [yes])], [:])

AC_CONFIG_FILES([config.mk])
AC_OUTPUT
AS_IF([test -n "$left_out"], [AC_MSG_WARN([left out:$left_out])])
