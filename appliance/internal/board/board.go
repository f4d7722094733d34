// Package board does what the Raspberry Pi image needs and a laptop does not:
// tuner modules, /perm, the card's settings, the network address, the activity
// LED, the system clock and updates. Anywhere else a Board touches nothing.
package board

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"

	"github.com/aerialbox/aerial/appliance/internal/board/card"
	"github.com/aerialbox/aerial/appliance/internal/board/keeper"
	"github.com/aerialbox/aerial/appliance/internal/board/services"
	"github.com/aerialbox/aerial/appliance/internal/board/update"
	"github.com/aerialbox/aerial/appliance/internal/board/wireless"
)

var errNotImage = errors.New("only the Raspberry Pi image can do this")

// Board is the machine that Aerial runs on.
type Board struct {
	log     *slog.Logger
	top     string // "/", or a folder that stands in for it in tests
	onImage bool
	init    *services.Client
	card    *card.Card      // nil if it was not found
	updater *update.Updater // nil if the card cannot be read

	dataDir  string
	unusable error    // why /perm is not in use
	faults   []string // found while preparing
	synced   atomic.Bool
	tryboot  atomic.Bool // Close is to restart the box

	hatOverlayOff bool // so its pins are free
	wifi          atomic.Pointer[wireless.Station]
}

// Prepare makes the image ready for the appliance. It never fails: what goes
// wrong is logged, and reported by Storage and Warnings. It is safe to repeat,
// as it is when the program restarts. The watch on NTP lasts until ctx ends.
func Prepare(ctx context.Context, log *slog.Logger) *Board {
	b := &Board{log: log, top: "/"}
	if init, _ := os.Readlink("/proc/1/exe"); init != "/gokrazy/init" || os.Getppid() != 1 {
		return b
	}
	b.onImage, b.init = true, services.New(services.Socket)
	b.note("The TV HAT's driver did not load", b.loadTunerModules())
	var err error
	b.card, err = card.Find()
	b.note("The card was not found, so its settings are not read and updates are off", err)
	b.preparePerm()
	config, _ := b.cardFile("config.txt") // one that cannot be read is taken to be as shipped
	b.hatOverlayOff = lacksHATOverlay(config)
	if b.card != nil {
		b.updater, err = update.New(update.Options{
			Card: b.card, BootID: b.read("etc/aerial/boot-id"), Spool: os.TempDir(), Kept: keeper.KeptFile, Log: log,
			Firmware: update.ReadFirmware(b.path("proc")),
		})
		b.note("The boot partition cannot be used", err)
		if err == nil {
			b.note("The card's folder \"files\" was not copied", b.importFiles())
		}
	}
	go b.watchNTP(ctx)
	return b
}

func (b *Board) note(what string, err error) {
	if err != nil {
		b.log.Error(what, "error", err)
		b.faults = append(b.faults, what+": "+err.Error()+".")
	}
}

func (b *Board) path(name string) string { return filepath.Join(b.top, filepath.FromSlash(name)) }

// read returns the text of a small system file, or "" if there is none.
func (b *Board) read(name string) string {
	text, _ := os.ReadFile(b.path(name))
	return strings.Trim(string(text), " \r\n\x00")
}

// OnImage reports whether gokrazy's init started this program.
func (b *Board) OnImage() bool { return b.onImage }

// Model names the board, such as "Raspberry Pi 4 Model B Rev 1.4". It is empty
// on a machine without a device tree.
func (b *Board) Model() string { return b.read("proc/device-tree/model") }

// Kernel is the Linux release, or empty on another system.
func (b *Board) Kernel() string { return b.read("proc/sys/kernel/osrelease") }

// Warnings returns, as sentences, what needs someone's attention, apart from
// the Problem of Storage.
func (b *Board) Warnings() []string {
	warnings := append([]string{}, b.faults...)
	warnings = append(warnings, b.driverWarnings()...)
	warnings = append(warnings, b.wifiWarnings()...)
	if b.underVoltage() {
		warnings = append(warnings, "The supply voltage is too low. Use a stronger power supply or a shorter cable.")
	}
	if b.updater != nil {
		s := b.updater.Status()
		if s.State == update.FellBack {
			warnings = append(warnings, s.Message)
		}
		if s.KeyProblem != "" {
			warnings = append(warnings, s.KeyProblem)
		}
	}
	return warnings
}

func (b *Board) underVoltage() bool {
	sensors, _ := os.ReadDir(b.path("sys/class/hwmon")) // there may be none
	for _, s := range sensors {
		if dir := "sys/class/hwmon/" + s.Name(); b.read(dir+"/name") == "rpi_volt" {
			return b.read(dir+"/in0_lcrit_alarm") == "1"
		}
	}
	return false
}

// ShareAccess puts gokrazy's page behind the same password and host names as
// the dashboard.
func (b *Board) ShareAccess(password string, hosts []string) error {
	if !b.onImage {
		return nil
	}
	a := keeper.Access{Password: password, Hosts: hosts}
	if err := a.Save(b.path(keeper.AccessNow)); err != nil {
		return err
	}
	if b.unusable == nil {
		if err := a.Save(b.path(keeper.AccessAtBoot)); err != nil {
			b.log.Warn("until Aerial has started, gokrazy's page keeps the password from before", "error", err)
		}
	}
	return nil
}
