package wpa_test

import (
	"fmt"

	"github.com/aerialbox/aerial/protocols/wpa"
)

func ExampleParseNetwork() {
	const capability = 0x0411
	elements := "\x00\x04Home" + "\x30\x14\x01\x00\x00\x0f\xac\x04\x01\x00\x00\x0f\xac\x04\x01\x00\x00\x0f\xac\x02\x0c\x00"
	network := wpa.ParseNetwork(capability, []byte(elements))
	fmt.Println(network.SSID, network.Security, network.Security.Joinable())
	// Output: Home wpa2 true
}
