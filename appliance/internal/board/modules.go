package board

import (
	"fmt"
	"path"
	"slices"
	"strings"
)

// loadTunerModules loads the TV HAT's driver, as the image has neither udev nor
// modprobe. The bridge finds the demodulator by symbol at run time, so
// modules.dep does not say that it must come second.
func (b *Board) loadTunerModules() error {
	dir := path.Join("lib/modules", b.Kernel())
	// Without the file, the kernel has no modules or an update is on trial.
	for _, file := range loadOrder(b.read(dir+"/modules.dep"), "cxd2880.ko", "cxd2880-spi.ko") {
		if err := loadModule(b.path(path.Join(dir, file))); err != nil {
			return fmt.Errorf("%s: %w", path.Base(file), err)
		}
	}
	return nil
}

// loadOrder returns the files of the named modules, each after those that it
// needs. A module that modules.dep lacks is built in or absent, and skipped.
func loadOrder(modulesDep string, names ...string) []string {
	var order []string
	for _, name := range names {
		for line := range strings.Lines(modulesDep) {
			file, needs, _ := strings.Cut(line, ":")
			if path.Base(file) != name {
				continue
			}
			for _, f := range slices.Backward(append([]string{file}, strings.Fields(needs)...)) {
				if !slices.Contains(order, f) {
					order = append(order, f)
				}
			}
		}
	}
	return order
}

// loadedModules returns the names of the kernel's loaded modules.
func (b *Board) loadedModules() []string {
	var names []string
	for line := range strings.Lines(b.read("proc/modules")) {
		name, _, _ := strings.Cut(line, " ")
		names = append(names, name)
	}
	return names
}
