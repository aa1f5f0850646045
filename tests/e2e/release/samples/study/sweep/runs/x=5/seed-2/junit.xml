<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="hoptap" tests="2" skipped="0" failures="0" errors="0">
    <testsuite name="scenario" tests="2" skipped="0" errors="0" failures="0" time="0.200">
        <testcase name="app.square == x * x" classname="scenario"/>
        <testcase name="awaited commands and analyses succeed" classname="scenario"/>
        <system-err></system-err>
    </testsuite>
</testsuites>
