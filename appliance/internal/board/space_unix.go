//go:build unix

package board

import "golang.org/x/sys/unix"

// space returns the size of dir's file system and what is free on it, in bytes.
func space(dir string) (total, free int64, err error) {
	var fs unix.Statfs_t
	err = unix.Statfs(dir, &fs)
	block := uint64(fs.Bsize)
	return int64(fs.Blocks * block), int64(fs.Bavail * block), err
}
