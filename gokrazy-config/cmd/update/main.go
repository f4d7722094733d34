// Command update builds the system from this checkout, installs it on a running
// box, and waits until the box has kept it or gone back to its old one.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/aerialbox/aerial/gokrazy-config/internal/builder"
	"github.com/aerialbox/aerial/gokrazy-config/internal/ownerkey"
	"github.com/aerialbox/aerial/gokrazy-config/internal/remote"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "update:", err)
		os.Exit(1)
	}
}

func run() error {
	opts := builder.Options{Progress: os.Stderr}
	host := flag.String("host", "", "the box: a name or address, with a port if it is not 80, or a URL")
	file := flag.String("file", "", "an update file to send in place of a new build")
	ca := flag.String("ca", "", "a PEM file with the certificate to trust for an https:// box")
	wait := flag.Duration("wait", 15*time.Minute, "how long to wait for the verdict after the upload; 0 does not wait")
	keyPath := flag.String("key", ownerkey.DefaultPath(), "the secret key that signs the update")
	lock := flag.Bool("lock", false, "install nothing, but give the key to a box that has none; only its card can undo that")
	flag.StringVar(&opts.Config, "config", "gokrazy-config/config.json", "the gokrazy instance")
	flag.Parse()
	if *host == "" || flag.NArg() > 0 {
		return errors.New("name the box: make update HOST=aerial.local")
	}
	box, err := remote.New(*host, *ca, os.Stderr)
	if err != nil {
		return err
	}
	before, err := signIn(context.Background(), box)
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if *lock {
		return giveKey(ctx, box, before, *keyPath)
	}
	if before.KeyProblem != "" {
		return errors.New(before.KeyProblem)
	}
	if before.Warning != "" {
		fmt.Fprintln(os.Stderr, "Warning:", before.Warning)
	}
	if *file == "" {
		if opts.Key, err = ownerkey.For(before.Key, *keyPath); err != nil {
			return err
		}
		if opts.Key == nil {
			fmt.Fprintf(os.Stderr, "There is no key at %s, so the update is not signed.\n", *keyPath)
		}
		// Not in build/: this file leaves out a kernel that this one box has.
		if opts.Dir, err = os.MkdirTemp("", "aerial-update-"); err != nil {
			return err
		}
		defer os.RemoveAll(opts.Dir)
		opts.InstalledBootID = before.BootID
		if err := builder.Update(ctx, opts); err != nil {
			return err
		}
		*file = filepath.Join(opts.Dir, builder.UpdateFile)
	}
	if err := box.Install(ctx, *file); err != nil {
		return err
	}
	if *wait == 0 {
		fmt.Printf("%s has the update and is restarting to try it.\n", *host)
		return nil
	}
	after, err := box.AwaitVerdict(ctx, before, *wait)
	if err != nil {
		return err
	}
	fmt.Printf("%s has kept the update and runs from root %s.\n", *host, after.Root)
	return nil
}

// giveKey has a box take only what the owner's key signs from now on.
func giveKey(ctx context.Context, box *remote.Box, state remote.Update, keyPath string) error {
	if state.Key != "" {
		if _, err := ownerkey.For(state.Key, keyPath); err != nil {
			return err
		}
	} else if state.Warning == "" && state.KeyProblem == "" {
		return errors.New("the box's release knows no keys; update it first")
	}
	key, _, err := ownerkey.LoadOrMake(keyPath)
	if err != nil {
		return err
	}
	if err := box.Lock(ctx, key.Public()); err != nil {
		return err
	}
	fmt.Printf("The box now takes only updates signed with %s. Back that file up.\n", key.Path)
	return nil
}

// signIn finds the box's password: in the environment, or else the last image's,
// or else by asking.
func signIn(ctx context.Context, box *remote.Box) (remote.Update, error) {
	if box.Password = cmp.Or(os.Getenv("AERIAL_PASSWORD"), os.Getenv("PASSWORD")); box.Password != "" {
		return box.Update(ctx)
	}
	last, _ := os.ReadFile(filepath.Join("build", builder.PasswordFile)) // there may be none
	box.Password = strings.TrimSpace(string(last))
	state, err := box.Update(ctx)
	if !errors.Is(err, remote.ErrPassword) {
		return state, err
	}
	if box.Password = askPassword(); box.Password == "" {
		return state, err
	}
	return box.Update(ctx)
}

// askPassword returns what is typed at the terminal, or "" if there is none.
func askPassword() string {
	stdin := int(os.Stdin.Fd())
	if !term.IsTerminal(stdin) {
		return ""
	}
	fmt.Fprint(os.Stderr, "The box's password: ")
	typed, _ := term.ReadPassword(stdin) // the refusal before it is reported
	fmt.Fprintln(os.Stderr)
	return string(typed)
}
