package board

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
)

func TestAdviceFitsTheBoard(t *testing.T) {
	const pi4, pi5, pi500 = "raspberrypi,4-model-b\x00brcm,bcm2711\x00", "raspberrypi,5-model-b\x00brcm,bcm2712\x00", "raspberrypi,500\x00brcm,bcm2712\x00"
	for name, c := range map[string]struct {
		compatible, builtIn string
		offImage            bool
		tuner, sound        string
	}{
		"a Pi 4":                     {compatible: pi4, tuner: "Fit a TV HAT", sound: "DAC HATs"},
		"a Pi 5":                     {compatible: pi5, builtIn: "kernel/drivers/spi/spi-bcm2835.ko", tuner: "A TV HAT cannot work", sound: "no headphone jack"},
		"a Pi 500":                   {compatible: pi500, tuner: "A TV HAT cannot work", sound: "no headphone jack"},
		"a Pi 5 with another kernel": {compatible: pi5, builtIn: "kernel/drivers/spi/spi-dw-mmio.ko", tuner: "Fit a TV HAT"},
		"a Pi 5 with another system": {compatible: pi5, offImage: true, tuner: "Fit a TV HAT"},
		"a laptop":                   {offImage: true, tuner: "DVB stick"},
	} {
		b := image(t, map[string]string{"proc/sys/kernel/osrelease": "6.18\n", "lib/modules/6.18/modules.builtin": c.builtIn})
		if b.onImage = !c.offImage; c.compatible != "" {
			put(t, b, "proc/device-tree/compatible", c.compatible)
			put(t, b, "proc/device-tree/model", "Raspberry Pi\x00")
		}
		a := b.Advice()
		fits := c.tuner == "Fit a TV HAT"
		if !strings.Contains(a.Tuner, c.tuner) || strings.Contains(a.Tuner, "Fit a") != fits || strings.Contains(a.Television, "HAT goes on") != fits ||
			!strings.Contains(a.Sound, c.sound) || c.offImage && a.Sound != "" {
			t.Errorf("%s: %+v", name, a)
		}
	}
}

func TestTheHATsPinsAreRefused(t *testing.T) {
	b := image(t, nil)
	for n := range 28 {
		for _, spelling := range []string{"%d", "GPIO%d", " bcm%02d"} {
			if name := fmt.Sprintf(spelling, n); (b.CheckPin(name) != nil) != (n >= 7 && n <= 11) {
				t.Errorf("%q: %v", name, b.CheckPin(name))
			}
		}
	}
	for config, free := range map[string]bool{
		"": false, "kernel=vmlinuz\r\ndtoverlay=rpi-tv\r\n": false, "kernel=vmlinuz\n": true, "kernel=vmlinuz\n# dtoverlay=rpi-tv\n": true,
	} {
		if b.hatOverlayOff = lacksHATOverlay([]byte(config)); (b.CheckPin("8") == nil) != free {
			t.Errorf("with config.txt %q: %v", config, b.CheckPin("8"))
		}
	}
}

func TestDevicesWithoutADriverAreNamed(t *testing.T) {
	b := image(t, map[string]string{
		"sys/bus/platform/devices/soc:sound/of_node/compatible": "maker,dac\x00",
		"proc/device-tree/hat/vendor":                           "Maker\x00",
		"proc/device-tree/hat/product":                          "DAC+\x00",
	})
	plug := func(port, vendor, product string, files ...string) {
		dir := "sys/bus/usb/devices/" + port + "/"
		put(t, b, dir+"idVendor", vendor+"\n")
		put(t, b, dir+"idProduct", product+"\n")
		put(t, b, dir+"product", "Its own name\n")
		put(t, b, dir+"driver", "") // every device has the generic one
		for _, file := range files {
			put(t, b, dir+port+file, "")
		}
	}
	plug("1-1.1", "067b", "2303", ":1.0/modalias")
	plug("1-1.2", "0b95", "1790", ":1.0/modalias")
	plug("1-1.3", "0b95", "1790", ":2.0/driver", ":2.1/driver") // one that also speaks CDC
	plug("1-1.4", "2040", "0264", ":1.0/modalias")
	plug("1-1.6", "0fe6", "9702", ":1.0/driver", ":1.1/modalias")
	plug("1-1.7", "046d", "0825", ":1.0/driver", ":1.1/modalias")
	plug("1-1.5", "0403", "6001") // not configured yet

	var names []string
	for _, d := range b.Status(t.TempDir()).Undriven {
		names = append(names, d.Port+" "+d.Name)
	}
	want := []string{
		"1-1.1 PL2303 serial adapter (USB 067b:2303)", "1-1.2 AX88179 or AX88178A Ethernet adapter (USB 0b95:1790)",
		"1-1.4 Its own name (USB 2040:0264)", "1-1.6 DM9601 or SR9700 Ethernet adapter (USB 0fe6:9702)", " sound HAT (Maker DAC+)",
	}
	if !reflect.DeepEqual(names, want) {
		t.Errorf("got %q, want %q", names, want)
	}
	if w := b.Warnings(); len(w) != 4 || !strings.Contains(w[0], "no driver for the PL2303") || !strings.Contains(w[0], "FTDI") {
		t.Errorf("warnings: %q", w)
	}
	if b.onImage = false; len(b.Warnings()) > 0 {
		t.Errorf("off the image: %q", b.Warnings())
	}
}
