// Package builder turns the gokrazy instance in config.json into a card image
// and an update file. It needs the go command and no privileges.
package builder

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/google/uuid"

	"github.com/aerialbox/aerial/gokrazy-config/internal/ext4"
	"github.com/aerialbox/aerial/gokrazy-config/internal/ownerkey"
)

// The names of what a build leaves in its output folder.
const (
	ImageFile    = "aerial.img"
	UpdateFile   = "aerial.update"
	PasswordFile = "aerial.password"
)

// Options says what to build.
type Options struct {
	// Config is the instance's config.json.
	Config string
	// Settings is the file that becomes the card's aerial.toml.
	Settings string
	// Key signs the update file, and its public half goes on the card. Update
	// can do without.
	Key *ownerkey.Key
	// Dir receives the output.
	Dir string
	// Compress adds a gzip copy of the image and its checksum.
	Compress bool
	// InstalledBootID names the boot files that the box already has. If they
	// are the current ones, the update file leaves them out.
	InstalledBootID string
	// Progress receives a line for each step.
	Progress io.Writer
}

// build is one run of the builder.
type build struct {
	Options
	instance    *instance
	progress    progress
	time        time.Time
	scratch     string
	kernelDir   string
	firmwareDir string
	modules     map[string]bool // those linked into the programs
	boot        map[string][]byte
	bootID      string
	perm        []byte
}

// Image writes the card image and the update file, and returns the new
// password that it put in the card's aerial.toml.
func Image(ctx context.Context, opts Options) (password string, err error) {
	password = newPassword()
	settings, err := os.ReadFile(opts.Settings)
	if err != nil {
		return "", fmt.Errorf("%w; run this from the top of the checkout", err)
	}
	if settings, err = withPassword(settings, password); err == nil {
		settings, err = withKey(settings, opts.Key.Public())
	}
	if err != nil {
		return "", fmt.Errorf("%s: %w", opts.Settings, err)
	}
	b, root, err := start(ctx, opts)
	if err != nil {
		return "", err
	}
	image := filepath.Join(b.Dir, ImageFile)
	b.progress.step("Writing " + image)
	boot, err := b.bootPartition(map[string][]byte{
		"aerial.toml": settings,
		// In force if aerial.toml is broken from the start, or sets none.
		"first-password.txt": []byte(password + "\n"),
	})
	if err != nil {
		return "", err
	}
	// An older compressed copy has another password.
	for _, stale := range []string{image + ".gz", image + ".gz.sha256"} {
		if err := os.Remove(stale); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return "", err
		}
	}
	if err := b.writeDisk(image, boot, root); err != nil {
		return "", err
	}
	if err := os.WriteFile(filepath.Join(b.Dir, PasswordFile), []byte(password+"\n"), 0o600); err != nil {
		return "", err
	}
	if b.Compress {
		b.progress.step("Writing " + image + ".gz")
		if err := b.compressDisk(image); err != nil {
			return "", err
		}
	}
	return password, nil
}

// Update writes the update file alone.
func Update(ctx context.Context, opts Options) error {
	_, _, err := start(ctx, opts)
	return err
}

// start does what an image and an update share, and returns the root partition.
func start(ctx context.Context, opts Options) (*build, []byte, error) {
	in, err := readInstance(opts.Config)
	if err != nil {
		return nil, nil, err
	}
	now := time.Now()
	b := &build{Options: opts, instance: in, progress: progress{opts.Progress, now}, time: now.UTC().Truncate(time.Second)}
	b.modules = map[string]bool{}
	b.perm = ext4.Build(uuid.New(), "perm", b.time)
	if err := os.MkdirAll(b.Dir, 0o750); err != nil {
		return nil, nil, err
	}
	if b.scratch, err = os.MkdirTemp("", "aerial-image-"); err != nil {
		return nil, nil, err
	}
	defer os.RemoveAll(b.scratch)

	b.progress.step("Collecting the kernel and firmware (the first build downloads them)")
	if err := b.collectBoot(ctx); err != nil {
		return nil, nil, err
	}
	root, err := b.root(ctx)
	if err != nil {
		return nil, nil, err
	}
	update := filepath.Join(b.Dir, UpdateFile)
	b.progress.step("Writing " + update)
	return b, root, b.writeUpdate(update, root)
}
