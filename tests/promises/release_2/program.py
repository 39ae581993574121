import random
import sys

with open(sys.argv[1]) as file:
    m = int(file.readline().split()[1])
assert sys.argv[3:] == ["--depth=3", "{word}", "64", "5", "here"]
print("evaluations 7")
print("order", *random.Random(int(sys.argv[2])).sample(range(m), m), flush=True)
