// Command vm boots the card image on QEMU's Raspberry Pi 3 or 4 and prints its address.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"strconv"
	"syscall"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/pivm"
)

const (
	builtImage = "build/aerial.img"
	cardSize   = 4 << 30
)

// guestPorts are forwarded in this order: HTTP, STAR's four, gokrazy's page.
func guestPorts() []int { return []int{8082, 8083, 8084, 8085, 8086, 1080} }

func main() {
	image := flag.String("image", builtImage, "the image, which is not changed; the default is built if it is missing")
	source := flag.String("source", "demo:", "the source, unless the image's settings name one; the emulated Pi has no tuner")
	base := flag.Int("base-port", 18082, "the first of six ports on this machine's loopback")
	pi4 := flag.Bool("pi4", false, "boot a Pi 4, with the TV HAT's overlay; this fetches QEMU 10 from Debian's backports, once")
	flag.Parse()
	m := &pivm.Machine{Dir: filepath.Join(filepath.Dir(*image), "vm")}
	if *pi4 {
		m.Board, m.Overlays = pivm.Pi4, true
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, m, *image, *source, *base)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "vm:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, m *pivm.Machine, image, source string, base int) error {
	for i, port := range guestPorts() {
		l, err := net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(base+i))
		if err != nil {
			return fmt.Errorf("%w; stop the other emulator, or choose other ports with -base-port", err)
		}
		l.Close()
		m.Forwards = append(m.Forwards, fmt.Sprintf("hostfwd=tcp:127.0.0.1:%d-:%d", base+i, port))
	}
	if _, err := os.Stat(image); err != nil && image == builtImage {
		build := exec.CommandContext(ctx, "go", "run", "./gokrazy-config/cmd/image")
		build.Stdout, build.Stderr = os.Stderr, os.Stderr
		if err := build.Run(); err != nil {
			return fmt.Errorf("building the image: %w", err)
		}
	}
	var err error
	if m.Card, err = insertCard(image, m.Dir, source); err != nil {
		return err
	}
	password, err := m.Card.Password()
	if err != nil {
		return err
	}
	console, err := os.Create(filepath.Join(m.Dir, "console.log"))
	if err != nil {
		return err
	}
	defer console.Close()
	m.Console = console
	m.OnBoot = func() { fmt.Fprintf(os.Stderr, "Booting %s; the console is in %s.\n", m.Card, console.Name()) }

	url := fmt.Sprintf("http://127.0.0.1:%d", base)
	fmt.Printf("Dashboard:       %s\n", url)
	fmt.Printf("STAR:            aerial star time --bridge 127.0.0.1:%d\n", base)
	fmt.Printf("gokrazy's page:  http://127.0.0.1:%d\n", base+len(guestPorts())-1)
	fmt.Printf("Password:        %s\n", password)
	go announce(ctx, url, os.Stderr)
	return m.Run(ctx)
}

// insertCard returns the card in dir. It keeps its data from run to run, and is
// flashed again when the image is newer than the last flashing.
func insertCard(image, dir, source string) (pivm.Card, error) {
	built, err := os.Stat(image)
	if err != nil {
		return "", fmt.Errorf("%w; run \"make image\"", err)
	}
	path, stamp := filepath.Join(dir, "card.img"), filepath.Join(dir, "flashed")
	from := fmt.Sprintln(image, built.ModTime().UTC(), source)
	if last, _ := os.ReadFile(stamp); string(last) == from {
		if _, err := os.Stat(path); err == nil {
			return pivm.Card(path), nil
		}
	}
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return "", err
	}
	card, err := pivm.Flash(image, path, cardSize)
	if err != nil {
		return "", err
	}
	settings, err := card.ReadFile("aerial.toml")
	if err != nil {
		return "", err
	}
	if source != "" && !regexp.MustCompile(`(?m)^\s*source\s*=`).Match(settings) {
		if err := card.WriteFile("aerial.toml", fmt.Appendf(nil, "source = %q\n%s", source, settings)); err != nil {
			return "", err
		}
	}
	return card, os.WriteFile(stamp, []byte(from), 0o600)
}

// announce says when the guest first answers.
func announce(ctx context.Context, url string, out io.Writer) {
	client, started := http.Client{Timeout: 2 * time.Second}, time.Now()
	for ctx.Err() == nil {
		if resp, err := client.Get(url + "/healthz"); err == nil {
			resp.Body.Close()
			fmt.Fprintf(out, "Ready after %.0f s at %s. Ctrl-C cuts the power.\n", time.Since(started).Seconds(), url)
			return
		}
		time.Sleep(500 * time.Millisecond)
	}
}
