package main

func Example() {
	main()
	// Output:
	// P(burglary | alarm)     = 0.59375
	// P(burglary | do(alarm)) = 0.10000
}
