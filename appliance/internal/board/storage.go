package board

import (
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/aerialbox/aerial/appliance/internal/base/disk"
	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/board/card"
)

const (
	emptyPerm = "etc/aerial/empty.ext4" // put there by the image builder
	lowSpace  = 8 << 20
)

// Storage describes where the data is kept.
type Storage struct {
	Path       string `json:"path"`
	TotalBytes int64  `json:"total_bytes"`
	FreeBytes  int64  `json:"free_bytes"`
	// Temporary says that the data is in memory, and a restart loses it.
	Temporary bool `json:"temporary"`
	// Problem, unless empty, says what is wrong and what to do.
	Problem string `json:"problem,omitempty"`
	// CanFormat says that the data partition is damaged and may be erased.
	CanFormat bool `json:"can_format"`
	// WrittenBytes counts what has been written to the card since boot.
	WrittenBytes int64 `json:"written_bytes,omitempty"`
}

// DataDir is the image's data folder: on /perm or, if that is unusable, in
// memory. It is empty off the image.
func (b *Board) DataDir() string { return b.dataDir }

func (b *Board) preparePerm() {
	b.chooseDataDir()
	if b.unusable != nil {
		b.log.Error("the data partition is unusable, and left as it is; data is kept in memory", "error", b.unusable)
		return
	}
	// Reading a file must not write to the card.
	if err := remountNoAtime(b.path("perm")); err != nil {
		b.log.Warn("/perm keeps access times", "error", err)
	}
	if b.card != nil && b.permErrors() == "" {
		b.note("The data partition did not grow to fill the card", b.card.GrowPerm(b.path("perm")))
	}
}

func (b *Board) chooseDataDir() {
	b.dataDir = b.path("perm/aerial")
	if b.unusable = b.permFault(); b.unusable == nil {
		b.unusable = writable(b.dataDir)
	}
	if b.unusable != nil {
		b.dataDir = b.path("tmp/aerial")
		b.note("There is no room for temporary data", os.MkdirAll(b.dataDir, 0o700))
	}
}

// writable makes dir and tries it. A full partition still holds good data.
func writable(dir string) error {
	err := store.MakeDir(dir)
	if err == nil {
		probe := filepath.Join(dir, ".probe")
		if err = os.WriteFile(probe, nil, 0o600); err == nil {
			err = os.Remove(probe)
		}
	}
	if errors.Is(err, syscall.ENOSPC) {
		return nil
	}
	return err
}

// permMount returns the device and options of /proc/mounts's last line for /perm.
func (b *Board) permMount() (device string, options []string) {
	for line := range strings.Lines(b.read("proc/mounts")) {
		if f := strings.Fields(line); len(f) >= 4 && f[1] == "/perm" {
			device, options = f[0], strings.Split(f[3], ",")
		}
	}
	return device, options
}

func (b *Board) permFault() error {
	device, options := b.permMount()
	switch {
	case device == "":
		return errors.New("it holds no file system that can be mounted")
	case slices.Contains(options, "ro"), slices.Contains(options, "emergency_ro"), slices.Contains(options, "shutdown"):
		return errors.New("it has become read-only")
	}
	return nil
}

// permErrors returns how often ext4 has met damage since its last check, or "".
func (b *Board) permErrors() string {
	device, _ := b.permMount()
	return strings.TrimPrefix(b.read("sys/fs/ext4/"+path.Base(device)+"/errors_count"), "0")
}

// written reads the seventh of the kernel's block statistics, in 512-byte sectors.
func (b *Board) written() int64 {
	if b.card == nil {
		return 0
	}
	fields := strings.Fields(b.read("sys/block/" + path.Base(b.card.Device) + "/stat"))
	if len(fields) < 7 {
		return 0
	}
	sectors, _ := strconv.ParseInt(fields[6], 10, 64) // 0 is "not known"
	return 512 * sectors
}

// Storage describes the file system of dataDir as it is now.
func (b *Board) Storage(dataDir string) Storage {
	s := Storage{Path: dataDir, Temporary: b.unusable != nil && dataDir == b.dataDir, WrittenBytes: b.written()}
	var err error
	s.TotalBytes, s.FreeBytes, err = disk.Space(dataDir)
	const remedy = " Repair the card's fourth partition with e2fsck on another computer, or erase it from the dashboard."
	switch {
	case s.Temporary:
		s.Problem = fmt.Sprintf("The card's data partition is unusable: %v. Time and programmes are still served, but changes and recordings are lost at the next restart.", b.unusable) + remedy
	case b.onImage && b.permFault() != nil:
		s.Problem = fmt.Sprintf("The card's data partition has failed: %v, so nothing can be saved. Restart the box.", b.permFault()) + remedy
	case b.onImage && b.permErrors() != "":
		s.Problem = fmt.Sprintf("The card's data partition is damaged (errors met so far: %s).", b.permErrors()) + remedy
	case err != nil:
		s.Problem = fmt.Sprintf("The data folder cannot be reached: %v.", err)
		return s
	case s.FreeBytes < lowSpace:
		s.Problem = "The storage is full. Delete recordings or scripts that you no longer need."
		return s
	}
	_, missing := os.Stat(b.path(emptyPerm))
	s.CanFormat = s.Problem != "" && b.card != nil && missing == nil
	return s
}

// format writes an empty file system over /perm. The box must then be reset
// without unmounting, which would write the old superblock back.
func (b *Board) format() error {
	table, err := b.card.Table()
	if err != nil {
		return err
	}
	if !table.Standard() {
		return errors.New("the card has no data partition where one belongs; flash it again")
	}
	empty, err := os.Open(b.path(emptyPerm))
	if err != nil {
		return err
	}
	defer empty.Close()
	if err := card.Abandon(b.path("perm")); err != nil {
		return fmt.Errorf("stopping the damaged file system: %w", err)
	}
	return b.card.Write(table.Partition(card.Perm), empty)
}
