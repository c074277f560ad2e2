@echo off
rem Starts nsum's app with the Python in this folder. Any arguments go to `nsum app`.
rem There are no bracketed blocks here, because a folder such as "nsum (1)" would end them.
setlocal DisableDelayedExpansion
title nsum

set "here=%~dp0"
if not "%here:~130,1%"=="" goto too_deep
if not exist "%here%python\python.exe" goto not_extracted

rem Settings that were meant for another Python must not reach this one. The list of them may not be empty.
set PYTHONHOME=none
for /f "delims==" %%v in ('set PYTHON') do set "%%v="
set CONDA_DLL_SEARCH_MODIFICATION_ENABLE=
set MPLBACKEND=

echo nsum is starting, and will open in your browser. The first time can take a minute.
echo.
"%here%python\python.exe" -m nsum app %*
if "%errorlevel%"=="0" exit /b 0
if "%errorlevel%"=="130" exit /b 0
echo.
echo nsum has stopped. Any message above says why.
goto wait

:not_extracted
echo nsum cannot start from inside the zip file, or without its folder "python".
echo Right-click the zip file, choose "Extract All", and double-click "Start nsum" in the new folder.
goto wait

:too_deep
echo This folder lies too deep for Windows to reach all of nsum's files.
echo Extract the zip file again to a place with a shorter path, such as your Desktop.

:wait
echo.
pause
exit /b 1
