package board

import (
	"context"
	"fmt"
	"os"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/board/wireless"
	"github.com/aerialbox/aerial/drivers/wifi"
)

const (
	wlan    = "wlan0"
	sdioBus = "sys/bus/sdio"
	// chipPatience is how long the chip gets to load its firmware and appear.
	chipPatience = 20 * time.Second
)

// openRadio brings the Wi-Fi interface up, after starting the chip if need be.
func (b *Board) openRadio(ctx context.Context) (wireless.Radio, error) {
	link, err := findLink(wlan)
	if link == nil && err == nil {
		link, err = b.startChip(ctx)
	}
	if err != nil {
		return nil, err
	}
	if err := wireless.RemoveAddresses(link); err != nil { // of a run that was killed
		return nil, err
	}
	if err := netlink.LinkSetUp(link); err != nil {
		return nil, fmt.Errorf("bringing %s up: %w", wlan, err)
	}
	device, err := wifi.Open(wlan)
	if err != nil {
		return nil, err
	}
	return device, nil
}

func (b *Board) startChip(ctx context.Context) (netlink.Link, error) {
	if err := b.loadWiFiModules(); err != nil {
		return nil, fmt.Errorf("the driver did not load: %w", err)
	}
	functions, _ := os.ReadDir(b.path(sdioBus + "/devices")) // none is no chip
	if len(functions) == 0 {
		return nil, wireless.ErrNoRadio
	}
	if _, err := os.Stat(b.path("lib/firmware/brcm")); err != nil {
		return nil, wireless.ErrNoFirmware
	}
	// brcmfmac lets go of the chip if its maker's module has not been loaded
	// by the time that the firmware runs. This does nothing where it has not.
	for _, f := range functions {
		if err := os.WriteFile(b.path(sdioBus+"/drivers_probe"), []byte(f.Name()), 0o200); err != nil {
			b.log.Debug("the Wi-Fi chip was not probed", "error", err)
		}
	}
	for start := time.Now(); time.Since(start) < chipPatience && supervise.Sleep(ctx, time.Second, nil); {
		if link, err := findLink(wlan); link != nil || err != nil {
			return link, err
		}
	}
	return nil, wireless.ErrNoFirmware
}

// loadWiFiModules loads brcmfmac, and the makers' modules for which it would call modprobe.
func (b *Board) loadWiFiModules() error {
	dir := path.Join("lib/modules", b.Kernel())
	loaded := b.loadedModules()
	for _, file := range loadOrder(b.read(dir+"/modules.dep"), "brcmfmac.ko", "brcmfmac-wcc.ko", "brcmfmac-cyw.ko") {
		name := strings.ReplaceAll(strings.TrimSuffix(path.Base(file), ".ko"), "-", "_")
		if slices.Contains(loaded, name) {
			continue
		}
		var parameters []string
		if name == "brcmfmac" {
			parameters = []string{"roamoff=1"} // the keys are for one access point, so the chip must stay with it
		}
		if err := loadModule(b.path(path.Join(dir, file)), parameters...); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

func keepWiFiLease(ctx context.Context, hostname string, report func(wireless.Lease)) error {
	return wireless.KeepLease(ctx, wlan, hostname, report)
}
