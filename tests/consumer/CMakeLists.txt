# Another project, which uses an installed gr-bayes from C++.
cmake_minimum_required(VERSION 3.25)
project(consumer LANGUAGES C CXX)
find_package(gnuradio-bayes REQUIRED)
find_package(Gnuradio REQUIRED COMPONENTS blocks)
add_executable(consumer consumer.cc)
target_link_libraries(consumer PRIVATE gnuradio::gnuradio-bayes gnuradio::gnuradio-blocks)
