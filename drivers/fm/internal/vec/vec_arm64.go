package vec

// Every arm64 processor that Go runs on has NEON.
func accelerated() bool { return true }

func dense(_, _, _ []float32) int { return 0 }
