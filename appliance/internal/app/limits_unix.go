//go:build unix

package app

import (
	"golang.org/x/sys/unix"

	"github.com/aerialbox/aerial/protocols/star"
)

// starLimits keeps STAR's clients from using up the descriptors that the rest
// of the box needs. The kernel starts gokrazy's init with only 4,096.
func starLimits() star.Options {
	const wanted = 32768
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) != nil || limit.Cur >= wanted {
		return star.Options{}
	}
	if unix.Setrlimit(unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: wanted, Max: max(wanted, limit.Max)}) == nil {
		return star.Options{}
	}
	return star.Options{MaxRepeating: min(16384, int(limit.Cur)*5/8), MaxWaiting: int(limit.Cur) / 16}
}
