# Finds the interpreter that GNU Radio belongs to, which need not be the first on PATH.
# Set GR_BAYES_PYTHON, in the environment or with -D, for a GNU Radio in another prefix.

# pip hides the system's packages from a build through PYTHONPATH, and the module must suit its Python.
if(SKBUILD)
    set(isolation -E)
    set(GR_BAYES_PYTHON "${Python_EXECUTABLE}" CACHE FILEPATH "GNU Radio's Python" FORCE)
    string(CONCAT advice "Install with the pip of GNU Radio's own Python, such as that of "
           "'/usr/bin/python3 -m venv --system-site-packages FOLDER'.")
else()
    set(advice "Install GNU Radio 3.10, or set GR_BAYES_PYTHON to its interpreter.")
endif()

function(imports_gnuradio result candidate)
    execute_process(COMMAND "${candidate}" ${isolation} -c "from gnuradio import gr"
                    RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
    if(NOT status EQUAL 0)
        set(${result} FALSE PARENT_SCOPE)
    endif()
endfunction()

if(DEFINED ENV{GR_BAYES_PYTHON} AND NOT SKBUILD)
    set(GR_BAYES_PYTHON "$ENV{GR_BAYES_PYTHON}" CACHE FILEPATH "GNU Radio's Python" FORCE)
endif()
find_program(GR_BAYES_PYTHON NAMES python3 python VALIDATOR imports_gnuradio
             DOC "GNU Radio's Python")

set(usable TRUE)
imports_gnuradio(usable "${GR_BAYES_PYTHON}")
if(NOT usable)
    message(FATAL_ERROR "No Python that can run 'from gnuradio import gr' (${GR_BAYES_PYTHON}). "
                        "${advice}")
endif()

set(Python_EXECUTABLE "${GR_BAYES_PYTHON}")
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
file(WRITE "${PROJECT_BINARY_DIR}/interpreter" "${GR_BAYES_PYTHON}\n")

# Unless told otherwise, everything goes beside GNU Radio itself.
execute_process(COMMAND "${GR_BAYES_PYTHON}" ${isolation} -c [[
import os, sys
from gnuradio import gr
prefix = os.path.realpath(gr.prefix())
packages = os.path.relpath(os.path.realpath(gr.__path__[0] + "/../.."), prefix)
usual = "lib/python%d.%d/site-packages" % sys.version_info[:2]
print(prefix, usual if packages.startswith("..") else packages, sep=";", end="")
]] OUTPUT_VARIABLE places COMMAND_ERROR_IS_FATAL ANY)
list(POP_FRONT places prefix packages)
if(SKBUILD)
    set(packages .)
elseif(CMAKE_INSTALL_PREFIX_INITIALIZED_TO_DEFAULT)
    set(CMAKE_INSTALL_PREFIX "${prefix}" CACHE PATH "Where to install" FORCE)
endif()
set(BAYES_PYTHON_DIR "${packages}" CACHE STRING "Where Python's packages go, within the prefix")
