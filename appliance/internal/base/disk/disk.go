// Package disk tells how much room a file system has.
package disk

// Free returns the bytes that may still be written in a folder.
func Free(dir string) (int64, error) {
	_, free, err := Space(dir)
	return free, err
}
