# Gives the target gnuradio::gnuradio-bayes.
include(CMakeFindDependencyMacro)
# GNU Radio's search for Python is not needed here, and may find the wrong one.
set(ENABLE_PYTHON OFF CACHE BOOL "GNU Radio's Python detection")
find_dependency(Gnuradio 3.10 COMPONENTS fft)
include("${CMAKE_CURRENT_LIST_DIR}/gnuradio-bayesTargets.cmake")
