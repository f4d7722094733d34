package builder

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/aerialbox/aerial/gokrazy-config/internal/fat16"
)

// collectBoot gathers the files of the boot partition, all but a box's own.
func (b *build) collectBoot(ctx context.Context) (err error) {
	if b.firmwareDir, err = b.packageDir(ctx, b.instance.FirmwarePackage); err != nil {
		return err
	}
	if b.kernelDir, err = b.packageDir(ctx, b.instance.KernelPackage); err != nil {
		return err
	}
	b.boot = map[string][]byte{}
	if err := b.copyToBoot(b.firmwareDir, "*.bin", "*.dat", "*.elf", "LICENSE.*"); err != nil {
		return err
	}
	if err := b.copyToBoot(b.kernelDir, "vmlinuz", "*.dtb", "overlays/*", "LICENSE.*", "config.txt", "cmdline.txt"); err != nil {
		return err
	}
	for _, name := range []string{"vmlinuz", "config.txt", "cmdline.txt"} {
		if b.boot[name] == nil {
			return fmt.Errorf("the kernel package %s has no %s", b.instance.KernelPackage, name)
		}
	}
	b.boot["config.txt"] = b.instance.configText(string(b.boot["config.txt"]))
	b.boot["cmdline.txt"] = b.instance.commandLine(string(b.boot["cmdline.txt"]))

	sum := sha256.New()
	for _, name := range slices.Sorted(maps.Keys(b.boot)) {
		sum.Write(fmt.Appendf(nil, "%s %x\n", name, sha256.Sum256(b.boot[name])))
	}
	b.bootID = fmt.Sprintf("%x", sum.Sum(nil))
	b.boot["bootid.txt"] = []byte(b.bootID)
	return nil
}

func (b *build) copyToBoot(dir string, patterns ...string) error {
	source := os.DirFS(dir)
	for _, pattern := range patterns {
		names, err := fs.Glob(source, pattern)
		if err != nil {
			return err
		}
		for _, name := range names {
			if b.boot[name], err = fs.ReadFile(source, name); err != nil {
				return err
			}
		}
	}
	return nil
}

// bootPartition packs the boot files and those that belong to one box alone.
func (b *build) bootPartition(own map[string][]byte) ([]byte, error) {
	files := maps.Clone(b.boot)
	maps.Copy(files, own)
	image, err := fat16.Build(files, bootSize, "AERIAL", b.time)
	if err != nil {
		return nil, fmt.Errorf("boot partition: %w", err)
	}
	return image, nil
}

// configText is the firmware's config.txt, from the kernel package's.
func (in *instance) configText(base string) []byte {
	if in.SerialConsole != "off" {
		base = strings.Replace(base, "enable_uart=0", "enable_uart=1", 1)
	}
	lines := append([]string{strings.TrimSpace(base)}, in.BootloaderExtraLines...)
	return []byte(strings.Join(lines, "\n") + "\n")
}

// commandLine is cmdline.txt, from the kernel package's. gokrazy edits that
// file in place and cannot lengthen it, hence the spaces after the line.
func (in *instance) commandLine(base string) []byte {
	args := []string{"console=tty1"}
	if console := cmp.Or(in.SerialConsole, "serial0,115200"); console != "disabled" && console != "off" {
		args = append(args, "console="+console)
	}
	for _, arg := range append(strings.Fields(base), in.KernelExtraArgs...) {
		if strings.HasPrefix(arg, "root=") {
			arg = fmt.Sprintf("root=PARTUUID=%08x-02", in.diskID())
		}
		args = append(args, arg)
	}
	return []byte(strings.Join(args, " ") + "\n" + strings.Repeat(" ", 64))
}
