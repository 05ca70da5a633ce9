cmake_minimum_required(VERSION 3.16)
project(record C)

add_library(persist SHARED lib/persist.c)
add_library(record SHARED lib/record.c)
set_target_properties(record PROPERTIES VERSION 1.2 SOVERSION 1)
target_include_directories(record PUBLIC lib)
target_link_libraries(record PRIVATE persist)
target_link_options(record PRIVATE -Wl,--no-undefined)

add_executable(kv app/driver.c)
target_link_libraries(kv record)
