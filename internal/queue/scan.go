package queue

// lanes divides the length of every run of keys that is scanned, which is at most 64.
const lanes = 8

func leastPortably(keys []uint64) uint64 {
	var a, b, c, d uint64 = neverKey, neverKey, neverKey, neverKey
	for ; len(keys) >= 4; keys = keys[4:] {
		a, b, c, d = min(a, keys[0]), min(b, keys[1]), min(c, keys[2]), min(d, keys[3])
	}
	return min(a, b, c, d)
}

// atMostPortably returns a bit for each key that is no greater than limit.
func atMostPortably(keys []uint64, limit uint64) (found uint64) {
	for i := len(keys) - 1; i >= 0; i-- {
		found = found<<1 | (keys[i]-limit-1)>>63
	}
	return found
}
