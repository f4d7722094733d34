// Command image builds the SD card image from gokrazy-config/config.json.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"

	"github.com/aerialbox/aerial/gokrazy-config/internal/builder"
	"github.com/aerialbox/aerial/gokrazy-config/internal/ownerkey"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "image:", err)
		os.Exit(1)
	}
}

func run() error {
	opts := builder.Options{Progress: os.Stderr}
	flag.StringVar(&opts.Config, "config", "gokrazy-config/config.json", "the gokrazy instance")
	flag.StringVar(&opts.Settings, "settings", "gokrazy-config/aerial.toml", "the settings file for the card; its password and update_key are filled in")
	flag.StringVar(&opts.Dir, "o", "build", "the output folder")
	flag.BoolVar(&opts.Compress, "compress", true, "also write a gzip copy and its checksum")
	keyPath := flag.String("key", ownerkey.DefaultPath(), "the secret key that signs updates; it is made if there is none")
	flag.Parse()
	if flag.NArg() > 0 {
		return fmt.Errorf("unexpected argument %q; see -help", flag.Arg(0))
	}
	key, made, err := ownerkey.LoadOrMake(*keyPath)
	if err != nil {
		return err
	}
	if made {
		fmt.Fprintln(os.Stderr, "Made your update key,", key.Path)
	}
	opts.Key = key
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	password, err := builder.Image(ctx, opts)
	if err != nil {
		return err
	}
	image := filepath.Join(opts.Dir, builder.ImageFile)
	fmt.Printf("Image:     %s\n", image)
	if opts.Compress {
		fmt.Printf("To flash:  %s.gz (Raspberry Pi Imager: Use custom)\nChecksum:  %[1]s.gz.sha256\n", image)
	}
	fmt.Printf("Update:    %s\n", filepath.Join(opts.Dir, builder.UpdateFile))
	fmt.Printf("Key:       %s (back it up: the box takes only updates that it has signed)\n", key.Path)
	fmt.Printf("Password:  %s\n", password)
	fmt.Println("The password is also in aerial.toml on the card, where you can change it.")
	return nil
}
