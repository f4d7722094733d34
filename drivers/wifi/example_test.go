package wifi_test

import (
	"context"
	"fmt"
	"log"

	"github.com/aerialbox/aerial/drivers/wifi"
)

// This needs Linux, root and an interface that is up.
func Example() {
	ctx := context.Background()
	device, err := wifi.Open("wlan0")
	if err != nil {
		log.Fatal(err)
	}
	defer device.Close()
	found, err := device.Scan(ctx, "Home")
	if err != nil {
		log.Fatal(err)
	}
	for _, ap := range found {
		if ap.SSID == "Home" {
			err := device.Join(ctx, ap, "its password", func() { fmt.Println("joined: ask DHCP now") })
			fmt.Println("left:", err)
		}
	}
}
