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
	if *file == "" {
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
