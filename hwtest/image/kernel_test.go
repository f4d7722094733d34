//go:build hwtest

package image

import (
	"bytes"
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// kernelConfig returns the configuration that the shipped kernel carries in itself.
func kernelConfig(t *testing.T, dir string) string {
	t.Helper()
	kernel, err := os.ReadFile(filepath.Join(dir, "vmlinuz"))
	must(t, err)
	_, packed, _ := bytes.Cut(kernel, []byte("IKCFG_ST")) // kernel/configs.c
	r, err := gzip.NewReader(bytes.NewReader(packed))
	must(t, err)
	r.Multistream(false)
	config, err := io.ReadAll(r)
	must(t, err)
	return string(config)
}

// docs/boards.md and the box's advice say what the kernel can drive. When a new
// kernel fails this, correct them, and appliance/internal/board.
func TestKernelIsAsTheManualSays(t *testing.T) {
	t.Parallel()
	dir := moduleDir(t, "kernel.rpi")
	config := kernelConfig(t, dir)
	// The image loads no module unasked, so any other driver must be built in.
	for claim, want := range map[string]string{
		"a TV HAT on a Pi 3 or 4":    "SPI_BCM2835=y DVB_CORE=y DVB_CXD2880=m CXD2880_SPI_DRV=m",
		"no TV HAT on a Pi 5":        "SPI_DESIGNWARE=n",
		"no USB DVB sticks":          "DVB_USB=n DVB_USB_V2=n",
		"USB on a Pi 3, 4 and 5":     "USB_DWCOTG=y USB_XHCI_PCI=y USB_DWC3=y MFD_RP1=y",
		"on-board Ethernet":          "USB_NET_SMSC95XX=y USB_LAN78XX=y BCMGENET=y MACB=y",
		"GPIO":                       "GPIO_CDEV=y PINCTRL_BCM2835=y PINCTRL_RP1=y",
		"the jack and USB sound":     "SND_BCM2835=y SND_USB_AUDIO=y",
		"no DAC HATs":                "SND_SIMPLE_CARD=n SND_RPI_SIMPLE_SOUNDCARD=n SND_SOC_PCM512x_I2C=n SND_SOC_PCM5102A=n",
		"USB serial":                 "USB_ACM=y USB_SERIAL_FTDI_SIO=y USB_SERIAL_CH341=y USB_SERIAL_CP210X=y",
		"no PL2303":                  "USB_SERIAL_PL2303=n",
		"USB Ethernet":               "USB_RTL8152=y USB_NET_AX8817X=y USB_NET_CDCETHER=y USB_NET_CDC_NCM=y",
		"none with some other chips": "USB_NET_AX88179_178A=n USB_NET_DM9601=n USB_NET_SR9700=n",
	} {
		for option := range strings.FieldsSeq(want) {
			line := "CONFIG_" + option
			if name, off := strings.CutSuffix(line, "=n"); off {
				line = "# " + name + " is not set"
			}
			if !strings.Contains(config, "\n"+line+"\n") {
				t.Errorf("%s: the kernel's configuration lacks %q", claim, line)
			}
		}
	}
	if card := regexp.MustCompile(`(?m)^CONFIG_SND_BCM2708_SOC_.*`).FindString(config); card != "" {
		t.Errorf("there is a driver for a DAC HAT: %s", card)
	}

	property := func(tree, label, name string) string {
		fdtget, file := rig.Need(t, "fdtget", "device-tree-compiler"), filepath.Join(dir, tree)
		node := "/"
		if label != "" {
			node = strings.TrimSpace(rig.Output(t, fdtget, file, "/__symbols__", label))
		}
		return strings.TrimSpace(rig.Output(t, fdtget, file, node, name))
	}
	const pi3, pi4, pi5 = "bcm2710-rpi-3-b.dtb", "bcm2711-rpi-4-b.dtb", "bcm2712-rpi-5-b.dtb"
	for _, c := range []struct{ tree, label, name, want string }{
		{pi5, "", "compatible", "raspberrypi,5-model-b brcm,bcm2712"},
		{pi5, "spi0", "compatible", "snps,dw-apb-ssi"},
		{pi5, "hdmi0", "status", "disabled"},
		{pi5, "sound", "status", "disabled"},
		{pi4, "spi0", "compatible", "brcm,bcm2835-spi"},
		{pi4, "spi0_pins", "brcm,pins", "9 10 11"},
		{pi4, "spi0_cs_pins", "brcm,pins", "8 7"},
		{pi4, "sound", "status", "disabled"},
		{pi3, "spi0", "compatible", "brcm,bcm2835-spi"},
		{pi3, "spi0_pins", "brcm,pins", "9 10 11"},
		{pi3, "spi0_cs_pins", "brcm,pins", "8 7"},
		{pi3, "sound", "status", "disabled"},
	} {
		if got := property(c.tree, c.label, c.name); got != c.want {
			t.Errorf("%s: %s of %q is %q, want %q", c.tree, c.name, c.label, got, c.want)
		}
	}
	for _, tree := range []string{pi3, pi4, pi5} {
		// The pins are refused by these names, so they must have no others.
		wantText(t, tree+"'s pins", property(tree, "gpio", "gpio-line-names"), " GPIO7 GPIO8 GPIO9 GPIO10 GPIO11 ")
	}
}
