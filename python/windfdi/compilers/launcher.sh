# CMake starts the C compiler of an OpenModelica FMU through this: sh launcher.sh COMPILER ARGUMENTS...
case "$*" in
# One function that runs once, and names every parameter. For a rotor's table, optimising it takes most of a minute.
*_init_fmu.c*) exec "$@" -O0 ;;
esac
# Most of the rest is omc's runtime, which is the same in every FMU.
if command -v ccache >/dev/null; then exec ccache "$@"; fi
exec "$@"
