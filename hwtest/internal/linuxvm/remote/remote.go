// Package remote is what the host and the agent in a guest agree on.
package remote

const (
	// AgentPort serves Shell.Run by net/rpc.
	AgentPort = 7000
	// USBPort attaches each connection to the kernel as a USB/IP device.
	USBPort = 7001
	// Ready appears on the console once both ports listen.
	Ready = "agent ready"
)

// Result is the outcome of a script.
type Result struct {
	Status         int
	Stdout, Stderr string
}
