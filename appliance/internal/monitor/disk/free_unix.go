//go:build linux || darwin

package disk

import "golang.org/x/sys/unix"

// Free returns the bytes that may still be written in a folder.
func Free(dir string) (int64, error) {
	var s unix.Statfs_t
	if err := unix.Statfs(dir, &s); err != nil {
		return 0, err
	}
	return int64(s.Bavail * uint64(s.Bsize)), nil
}
