from agsketch.detect.sketch import Kernel

score: Kernel
