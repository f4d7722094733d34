package disk

import "golang.org/x/sys/windows"

// Space returns the size of dir's file system and what is free on it, in bytes.
func Space(dir string) (total, free int64, err error) {
	name, err := windows.UTF16PtrFromString(dir)
	if err != nil {
		return 0, 0, err
	}
	var available, size uint64
	err = windows.GetDiskFreeSpaceEx(name, &available, &size, nil)
	return int64(size), int64(available), err
}
