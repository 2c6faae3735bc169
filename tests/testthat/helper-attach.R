# A parallel test process reads the helpers before R has attached its default packages.
library(methods)
library(utils)
library(stats)
