//go:build unix

package disk

import "golang.org/x/sys/unix"

// Space returns the size of dir's file system and what is free on it, in bytes.
func Space(dir string) (total, free int64, err error) {
	var fs unix.Statfs_t
	err = unix.Statfs(dir, &fs)
	block := uint64(fs.Bsize)
	return int64(fs.Blocks * block), int64(fs.Bavail * block), err
}
